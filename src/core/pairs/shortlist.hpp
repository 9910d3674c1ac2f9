// Order statistics of a short list. Each value gets one of 255 bins between the extremes. Counting
// bytes compiles to vector code, which costs less than the branches that a partition mispredicts.
#pragma once

#include <bit>
#include <cstring>
#include <memory>

#include "base/vector_loops.hpp"

namespace rankwise {

class Shortlist {
 public:
  std::vector<double> values;

  // The values that follow will lie in this range.
  void restart(double low, double high) { values.clear(), bins_.clear(), low_ = low, high_ = high; }

  // The value that has `place` others before it in ascending order.
  double at(Index place, int depth = 0) {
    place = std::clamp<Index>(place, 0, std::max<Index>(std::ssize(values) - 1, 0));
    if (low_ == high_) return low_;
    if (std::ssize(values) <= kFew) return among_few(place);
    if (depth == kDeepest || std::ssize(values) > 255 * kByteLanes ||
        !std::isnormal(254 / (high_ - low_))) {
      std::erase_if(values, [](double value) { return value != value; });
      if (place >= std::ssize(values)) return kNaN;
      return std::nth_element(values.begin(), values.begin() + place, values.end()), values[place];
    }
    if (bins_.empty()) put_in_bins();
    if (place < before_ || place >= before_ + std::ssize(open_->values)) open_bin(place);
    return open_->at(place - before_, depth + 1);
  }

 private:
  static constexpr Index kDeepest = 4, kFew = 32;

  double low_ = kNaN, high_ = kNaN;
  std::vector<std::int8_t> bins_;
  std::unique_ptr<Shortlist> open_;  // The bin that was last needed, and the values before it.
  Index before_ = 0;

  // The greatest value that has at most `place` below it.
  double among_few(Index place) const {
    double padded[kFew], found = -kInfinity;
    std::fill_n(padded, kFew, kInfinity), std::copy(values.begin(), values.end(), padded);
    vectorised([&] {
      for (std::size_t first = 0; first < values.size(); first += 16) {
        std::int64_t below[16] = {};
        for (const double other : values) {
          for (Index k = 0; k < 16; ++k) below[k] += other < padded[first + k];
        }
        for (Index k = 0; k < 16; ++k) {
          const double both[] = {-kInfinity, padded[first + k]};
          found = std::max(found, both[below[k] <= place]);
        }
      }
    });
    return found;
  }

  void put_in_bins() {
    if (!open_) open_ = std::make_unique<Shortlist>(), open_->values.reserve(kFew);
    const Index size = before_ = std::ssize(values);
    bins_.assign((size + kByteLanes - 1) & -kByteLanes, 127);
    vectorised([&] {
      const double *from = values.data(), low = low_, scale = 254 / (high_ - low);
      std::int8_t* to = bins_.data();
      for (Index i = 0, stop = size; i < stop; ++i) {
        // Adding 2^52 leaves the nearest whole number in the low bits, and a NaN is no fault.
        const Count bits = std::bit_cast<Count>((from[i] - low) * scale + 0x1p52);
        to[i] = std::int8_t(bits ^ 128);
      }
    });
  }

  void open_bin(Index place) {
    int bin = -128;
    before_ = 0;
    vectorised([&] {
      for (int step = 128; step > 0; step /= 2) {
        const Index below =
            count_bytes_below(bins_.data(), std::ssize(bins_), std::int8_t(bin + step));
        const Index fits = -Index(below <= place);
        bin += int(step & fits), before_ += (below - before_) & fits;
      }
    });
    Shortlist& open = *open_;
    open.restart(kInfinity, -kInfinity);
    const std::int8_t *first = bins_.data(), *end = first + values.size(), *at = first;
    while ((at = static_cast<const std::int8_t*>(std::memchr(at, bin, end - at)))) {
      do {
        const double value = open.values.emplace_back(values[at - first]);
        open.low_ = std::min(open.low_, value), open.high_ = std::max(open.high_, value);
      } while (++at < end && *at == bin);
    }
  }
};

}  // namespace rankwise
