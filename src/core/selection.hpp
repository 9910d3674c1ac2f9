// Order statistics of pair sums. A bracket with exact counts holds the answer. Interpolation
// steers it, sampling takes over where that stalls, and halving its bit pattern bounds the number
// of passes by a constant.
#pragma once

#include <bit>
#include <deque>
#include <numeric>

#include "pair_sums.hpp"

namespace rankwise {

template <class Value>
class Selection {
 public:
  Selection(const PairSums<Value>& sums, Team team)
      : sums_(sums),
        team_(team),
        block_rows_(std::max<Index>(kBlockRows, sums.rows.size / kMostBlocks)),
        blocks_((sums.rows.size + block_rows_ - 1) / block_rows_) {
    const Index last_row = sums.rows.size - 1, last_column = sums.columns.size - 1;
    probe(std::nextafter(sums.at(0, 0), -kInfinity));
    total_ = probe(sums.at(last_row, last_column)).count;
  }

  // Places two probes about the sums at these fractions of the whole, to start the steering.
  void seed(double from, double to) {
    if (total_ <= kFewSums) return;
    const Index size = std::min(sums_.rows.size, sums_.columns.size);
    if (size < kThinning * 256 || sums_.rows.counts || sums_.columns.counts) {
      for (double at : {0.8 * from, 0.2 + 0.8 * to}) {
        narrow(sums_.at(Index(at * (sums_.rows.size - 1)), Index(at * (sums_.columns.size - 1))));
      }
      return;
    }
    const std::vector<Value> rows = thinned(sums_.rows), columns = thinned(sums_.columns);
    auto view = [](auto& values) {
      return Sample<Value>{values.data(), nullptr, std::ssize(values)};
    };
    const PairSums<Value> thin(view(rows),
                               sums_.triangle ? std::nullopt : std::optional(view(columns)));
    Selection coarse(thin, team_.alone());
    coarse.seed(from, to);
    const double margin = 2.0 / std::ssize(rows) + 2.0 / std::ssize(columns);
    for (double at : {from - margin, to + margin}) {
      narrow(coarse.find(1 + Count(std::clamp(at, 0.0, 1.0) * double(coarse.total() - 1))));
    }
  }

  Count total() const { return total_; }

  // The sum of this rank, counted from 1.
  double find(Count rank) {
    if (rank < 1 || rank > total_) return kNaN;
    if (rank <= probes_[0].count) return probes_[0].limit;
    rank_ = rank, low_ = &probes_[0], high_ = &probes_[1];
    for (const Probe& known : probes_) tighten(known);
    for (int stalls = 0; std::nextafter(low_->limit, kInfinity) < high_->limit;) {
      const Count width = high_->count - low_->count, near = distance();
      if (width <= kFewSums) return pick(gather(kFewSums), Index(rank - low_->count - 1));
      if (stalls < kMostStalls) {
        const bool moved = narrow(interpolate());
        const bool closer = high_->count - low_->count <= width / 2 || distance() < near / 4;
        stalls += moved ? !closer : kMostStalls;
        continue;
      }
      if (const auto found = close_in_by_sample()) return *found;
      if (high_->count - low_->count > width / 2) narrow(halfway(low_->limit, high_->limit));
    }
    return high_->limit;
  }

 private:
  static constexpr Index kBlockRows = 512, kMostBlocks = 4096, kThinning = 32;
  static constexpr Index kRowsForThreads = 1 << 16;
  static constexpr Count kFewSums = 48;
  static constexpr int kMostStalls = 3;

  // Counts are kept by block of rows, so that a block with no sum in the bracket is passed over.
  struct Probe {
    double limit;
    Count count;
    std::vector<Count> by_block;
  };

  const PairSums<Value>& sums_;
  const Team team_;
  const Index block_rows_, blocks_;
  std::deque<Probe> probes_;
  Count total_ = 0, rank_ = 0;
  const Probe *low_ = nullptr, *high_ = nullptr;  // low_->count < rank_ <= high_->count

  Index block_start(Index block) const { return std::min(block * block_rows_, sums_.rows.size); }
  bool is_open(Index block) const {
    return !low_ || low_->by_block[block] != high_->by_block[block];
  }
  Count distance() const { return std::min(rank_ - low_->count, high_->count - rank_); }

  const Probe& probe(double limit) {
    std::vector<Count> counts = low_ ? low_->by_block : std::vector<Count>(blocks_);
    Index open = 0;
    for (Index block = 0; block < blocks_; ++block) open += is_open(block);
    const bool worth_threads = probes_.size() > 1 && open * block_rows_ >= kRowsForThreads;
    (worth_threads ? team_ : team_.alone()).for_each(blocks_, 32, [&](Index block) {
      if (!is_open(block)) return;
      counts[block] = sums_.count(block_start(block), block_start(block + 1), limit);
    });
    const Count count = std::accumulate(counts.begin(), counts.end(), Count{0});
    return probes_.emplace_back(Probe{limit, count, std::move(counts)});
  }

  bool is_inside(double limit) const {
    return limit > (low_ ? *low_ : probes_[0]).limit && limit < (low_ ? *high_ : probes_[1]).limit;
  }

  void tighten(const Probe& known) {
    if (low_ && is_inside(known.limit)) (known.count < rank_ ? low_ : high_) = &known;
  }

  bool narrow(double limit) {
    if (!is_inside(limit)) return false;
    tighten(probe(limit));
    return true;
  }

  // Aims past the rank, by about the noise in a count, so that the far end comes in too.
  double interpolate() const {
    const double below = double(rank_ - low_->count), above = double(high_->count - rank_);
    const double past = 2 * std::sqrt(std::min(below, above)) + kFewSums / 8;
    const double share = (below + (below < above ? past : -past)) / (below + above);
    return low_->limit + (high_->limit - low_->limit) * share;
  }

  // At most `room` evenly spread sums from the bracket; all of them if they fit.
  std::vector<double> gather(Count room) const {
    const Count stride = (high_->count - low_->count - 1) / room + 1;
    std::vector<double> out;
    out.reserve(room);
    Count skip = stride / 2;
    team_.alone().for_each(blocks_, 32, [&](Index block) {
      const Count inside = high_->by_block[block] - low_->by_block[block];
      skip = skip >= inside ? skip - inside
                            : sums_.gather(block_start(block), block_start(block + 1), low_->limit,
                                           high_->limit, skip, stride, Index(room), out);
    });
    return out;
  }

  static double pick(std::vector<double>&& sums, Index place) {
    if (sums.empty()) return kNaN;
    const auto chosen = sums.begin() + std::clamp<Index>(place, 0, std::ssize(sums) - 1);
    std::nth_element(sums.begin(), chosen, sums.end());
    return *chosen;
  }

  std::optional<double> close_in_by_sample() {
    const Count width = high_->count - low_->count, wanted = rank_ - low_->count;
    const Count room = std::clamp<Index>(sums_.rows.size + sums_.columns.size, 64, 512);
    std::vector<double> sample = gather(room);
    if (width <= room) return pick(std::move(sample), Index(wanted - 1));
    const double size = double(sample.size()), share = double(wanted) / double(width);
    const double margin = 1 + 1.5 * std::sqrt(size * share * (1 - share));
    narrow(pick(std::move(sample), Index(size * share + margin)));
    narrow(std::nextafter(pick(std::move(sample), Index(size * share - margin)), -kInfinity));
    if (high_->count - low_->count > width / 2) {
      // Ties: the middle of the sample is then probably the answer itself.
      const double middle = pick(std::move(sample), Index(size * share));
      narrow(middle);
      narrow(std::nextafter(middle, -kInfinity));
    }
    return std::nullopt;
  }

  static double halfway(double low, double high) {
    if (low < 0 && high > 0) return 0;
    const Count bits =
        std::midpoint(std::bit_cast<Count>(std::abs(low)), std::bit_cast<Count>(std::abs(high)));
    return std::copysign(std::bit_cast<double>(bits), low < 0 ? -1.0 : 1.0);
  }

  static std::vector<Value> thinned(Sample<Value> sample) {
    std::vector<Value> kept(sample.size / kThinning);
    const double step = double(sample.size) / double(kept.size());
    for (Index k = 0; k < std::ssize(kept); ++k) kept[k] = sample.values[Index((k + 0.5) * step)];
    return kept;
  }
};

// Writes the sums of the given ranks; a rank outside the sums gives NaN.
template <class Value>
void select_sums(const PairSums<Value>& sums, const std::int64_t* ranks, Index count, double* out,
                 Team team) {
  std::fill_n(out, count, kNaN);
  if (sums.rows.size == 0 || sums.columns.size == 0 || count == 0) return;
  Selection<Value> selection(sums, team);
  auto fraction = [&](std::int64_t rank) {
    return std::clamp(double(rank) / (double(selection.total()) + 1), 0.0, 1.0);
  };
  const auto [lowest, highest] = std::minmax_element(ranks, ranks + count);
  selection.seed(fraction(*lowest), fraction(*highest));
  for (Index k = 0; k < count; ++k) out[k] = selection.find(ranks[k]);
}

}  // namespace rankwise
