// The gaps between neighbouring distinct values, which show whether rounding error broke ties.
#pragma once

#include <array>

#include "ranks/ties.hpp"

namespace rankwise {

// By definition: `decimals="fuzzy"` closes a gap of this share of the values' size.
inline constexpr double kTinyGap = 1e-12;

// Each gap is measured as a share of the size of the values on its two sides.
struct Gaps {
  double tiny = 0, others = 0, widest_tiny = 0, narrowest_other = kInfinity;
};

class GapScan {
 public:
  // The values were computed from numbers of about the size of `operand`, and `unit` of them make
  // 1. Magnitudes have 0 as a neighbour.
  GapScan(double operand, double unit, bool of_magnitudes)
      : operand_(operand), unit_(unit), of_magnitudes_(of_magnitudes) {}

  Gaps of(std::span<const Side> sides) const {
    const auto is_short = [](const Side& side) { return side.size <= kMostScanned; };
    if (sides.size() == 2 && std::all_of(sides.begin(), sides.end(), is_short)) {
      return between(sides[0], sides[1]);
    }
    std::vector<double> pooled = some_values(sides);
    std::sort(pooled.begin(), pooled.end());
    const Side all = Side::of({pooled.data(), nullptr, std::ssize(pooled)});
    return between(all, all.part(0, 0));
  }

 private:
  // Only costs: ties that are too rare to show in a few windows cannot move a long sample's ranks.
  static constexpr Index kMostScanned = 2048, kWindows = 3, kWindow = 256;
  // Measured: a percent change near 0 has the error of a typical one, but values that span many
  // magnitudes are not broken ties merely for being far below the typical size.
  static constexpr double kMostBelowTypical = 1000;

  double operand_, unit_;
  bool of_magnitudes_;

  // Short sides whole, and of long ones the distinct values that follow a few common starts.
  static std::vector<double> some_values(std::span<const Side> sides) {
    const auto is_shorter = [](const Side& a, const Side& b) { return a.size < b.size; };
    const Side longest = *std::max_element(sides.begin(), sides.end(), is_shorter);
    std::vector<double> values;
    for (const Side& side : sides) {
      if (side.size <= kMostScanned) {
        for (Index i = 0; i < side.size; ++i) {
          if (!std::isnan(side[i])) values.push_back(side[i]);
        }
        continue;
      }
      for (Index window = 0, i = 0; window < kWindows; ++window) {
        const double start = longest[longest.size * window / kWindows];
        i = bisect(i, side.size, [&](Index k) { return side[k] < start; });
        for (Index taken = 0; taken < kWindow && i < side.size && !std::isnan(side[i]); ++taken) {
          values.push_back(side[i]);
          i = gallop(i + 1, side.size, [&](Index k) { return side[k] == values.back(); });
        }
      }
    }
    return values;
  }

  // At most the median size of its values.
  static double typical_size(const Side& side) {
    if (side.size == 0) return kInfinity;
    return std::min(std::abs(side[side.size / 4]), std::abs(side[side.size * 3 / 4]));
  }

  Gaps between(const Side x, const Side y) const {
    const double typical = std::min(typical_size(x), typical_size(y));
    Gaps gaps;
    double previous = of_magnitudes_ ? 0 : kNaN;
    bool is_first = true;
    Sides(x, y).for_each_value([&](double value, Count, Count) {
      const double gap = value - previous;
      const double own = std::max({operand_, std::abs(value), std::abs(previous)});
      const double size = std::min(std::max(typical, own), kMostBelowTypical * own);
      if (gap < kTinyGap * size && gap < unit_) {
        gaps.tiny += 1;
        gaps.widest_tiny = std::max(gaps.widest_tiny, gap / size);
      } else if (!is_first) {
        gaps.others += 1;
        if (gap < gaps.narrowest_other * size) gaps.narrowest_other = gap / size;
      }
      previous = value;
      is_first = false;
    });
    return gaps;
  }
};

// One sample's positive values and the magnitudes of its negative ones; or each of several
// samples, of which the second may be stored with its sign changed.
inline Gaps scan_gaps(std::span<const Sample<double>> samples, bool of_magnitudes, bool negates_y,
                      double operand, double unit) {
  const GapScan scan(operand, unit, of_magnitudes);
  if (of_magnitudes) {
    const Sides signs(samples[0]);
    return scan.of(std::array{signs.x, signs.y});
  }
  std::vector<Side> sides;
  sides.reserve(samples.size() + 1);
  for (const Sample<double>& sample : samples) sides.push_back(Side::of(sample));
  if (sides.size() == 1) sides.push_back(sides[0].part(0, 0));
  if (negates_y) sides[1] = {sides[1].sample, sides[1].size - 1, -1, sides[1].size};
  return scan.of(sides);
}

}  // namespace rankwise
