// The decimal grid that floating-point values were read from.
#pragma once

#include <array>
#include <span>

#include "sample.hpp"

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

}  // namespace rankwise
