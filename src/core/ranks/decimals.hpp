// The decimal grid that floating-point values were read from.
#pragma once

#include <array>
#include <bit>
#include <span>

#include "base/sample.hpp"

namespace rankwise {

// Up to 10^22, a power of ten is exact in a double.
inline constexpr auto kPowersOfTen = [] {
  std::array<double, 23> powers{1};
  for (std::size_t k = 1; k < powers.size(); ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();
inline constexpr int kNoGrid = int(kPowersOfTen.size());

// Doubles that were widened from a float type of `bytes` bytes.
struct Decimals {
  std::span<double> values;
  int bytes;

  // Raises `places` until every finite value is on its grid, or to kNoGrid.
  int refine(int places) const {
    for (const double value : values) {
      while (places < kNoGrid && !is_on_grid(value, kPowersOfTen[places])) {
        places = is_short(value, kPowersOfTen[places]) ? places + 1 : kNoGrid;
      }
      if (places == kNoGrid) break;
    }
    return places;
  }

  bool all_short(int places) const {
    const double scale = kPowersOfTen[places];
    return std::all_of(values.begin(), values.end(), [&](double v) { return is_short(v, scale); });
  }

  void count_in_steps(int places) const {
    for (double& value : values) value = nearest_whole(value * kPowersOfTen[places]);
  }

  // As `refine`, for a short grid that the values miss by rounding error alone.
  // `spans` is whether their magnitudes are spread over more than one of its steps.
  int refine_nearly(int places, bool spans) const {
    for (const double value : values) {
      while (places < kNoGrid && !is_near_grid(value, kPowersOfTen[places], spans)) {
        places = std::abs(value * kPowersOfTen[places]) < most_near_steps() ? places + 1 : kNoGrid;
      }
      if (places == kNoGrid) break;
    }
    return places;
  }

  // NaN for a value that is not finite, is off the grid or has too many digits on it.
  double steps_of(double value, double scale) const {
    const bool fits = std::isfinite(value) && is_short(value, scale) && is_on_grid(value, scale);
    return fits ? nearest_whole(value * scale) : kNaN;
  }

 private:
  // Right below 2^51, and far quicker than a call to the C library.
  static double nearest_whole(double value) { return (value + 0x1.8p52) - 0x1.8p52; }

  bool is_short(double value, double scale) const {
    const double digits = kPowersOfTen[bytes == 8 ? 15 : bytes == 4 ? 6 : 3];
    return std::abs(value * scale) < digits - 0.5 || !std::isfinite(value);
  }

  bool is_on_grid(double value, double scale) const {
    return narrowed(nearest_whole(value * scale) / scale) == value || value != value;
  }

  double most_near_steps() const { return bytes == 8 ? 1e9 : bytes == 4 ? 1e5 : 1e3; }

  // A difference of decimals is a multiple of its terms' last bit, and off by a few of those. That
  // tells it from a value that is merely small. Scaling it afterwards leaves a small relative
  // error.
  bool is_near_grid(double value, double scale, bool spans) const {
    const double steps = value * scale, whole = nearest_whole(steps);
    if (!(std::abs(steps) < most_near_steps())) return !std::isfinite(value);
    const double error = std::abs(steps - whole);
    if (error == 0) return true;
    if (error > 1.0 / 32 || std::abs(value) < 1e-24) return false;
    const auto bits = std::bit_cast<Count>(value);
    const bool is_power_of_two = bits << 12 == 0;
    const double last_bit =
        is_power_of_two ? value : value - std::bit_cast<double>(bits & (bits - 1));
    const double share = !spans ? 0 : bytes == 8 ? 1e-12 : 2e-6;
    return error <= std::max(4 * std::abs(last_bit) * scale, share * std::abs(whole));
  }

  double narrowed(double value) const {
    if (bytes == 8 || value == 0 || !(std::abs(value) < 1e38)) return value;
    if (bytes == 4) return static_cast<float>(value);
    const double spacing = std::ldexp(1.0, std::max(std::ilogb(value), -14) - 10);
    return nearest_whole(value / spacing) * spacing;
  }
};

// The fewest places, from `places` on, that hold all of the parts; kNoGrid if there are none.
inline int common_places(std::span<const Decimals> parts, int places) {
  for (const Decimals& part : parts) places = part.refine(places);
  for (const Decimals& part : parts) {
    if (places < kNoGrid && !part.all_short(places)) places = kNoGrid;
  }
  return places;
}

// Turns the parts into whole steps of that grid, and returns how many make 1; NaN without a grid.
inline double count_in_steps(std::span<const Decimals> parts, int least) {
  const int places = common_places(parts, least);
  if (places == kNoGrid) return kNaN;
  for (const Decimals& part : parts.first(places ? parts.size() : 0)) part.count_in_steps(places);
  return kPowersOfTen[places];
}

// The fewest places of a grid that the parts miss by rounding error alone; kNoGrid if there is
// none.
inline int nearly_common_places(std::span<const Decimals> parts, bool may_be_on_grid) {
  // Continuous data are let off after one value.
  const Decimals last{parts[0].values.last(!parts[0].values.empty()), parts[0].bytes};
  if (last.refine_nearly(0, true) == kNoGrid) return kNoGrid;
  if (may_be_on_grid && common_places(parts, 0) != kNoGrid) return kNoGrid;
  int places = 0;
  for (const Decimals& part : parts) places = part.refine_nearly(places, true);
  if (places == kNoGrid) return kNoGrid;
  double least = kInfinity, greatest = -kInfinity;
  for (const Decimals& part : parts) {
    for (const double value : part.values) {
      least = std::min(least, std::abs(value)), greatest = std::max(greatest, std::abs(value));
    }
  }
  const bool spans = (greatest - least) * kPowersOfTen[places] > 0.5;
  for (const Decimals& part : parts) {
    if (part.refine_nearly(places, spans) != places) return kNoGrid;
  }
  return places;
}

// Counts x, or x - y, by its steps on a grid. Each thread has `size` bins, from the step `first`
// on, and the steps outside them are listed. Returns how many those are, or -1 if there is no room
// for them or a value does not fit the grid.
inline Index count_steps(std::span<const double> x, const double* y, double scale, double first,
                         std::int64_t* bins, Index size, std::span<double> strays, Team team) {
  const Index n = std::ssize(x), room = std::ssize(strays);
  std::atomic<Index> listed{0};
  team.for_each(team.threads, 1, [&](Index part) {
    const Decimals grid{{}, 8};
    std::int64_t* counts = bins + part * size;
    for (Index i = n * part / team.threads, stop = n * (part + 1) / team.threads; i < stop; ++i) {
      if (i % 65536 == 0 && listed > room) return;
      const double steps = grid.steps_of(x[i], scale) - (y ? grid.steps_of(y[i], scale) : 0);
      if (const double bin = steps - first; bin >= 0 && bin < double(size)) {
        ++counts[Index(bin)];
      } else {
        const Index place = steps == steps ? listed++ : listed += room + 1;
        if (place >= room) return;
        strays[place] = steps;
      }
    }
  });
  return listed > room ? -1 : listed.load();
}

}  // namespace rankwise
