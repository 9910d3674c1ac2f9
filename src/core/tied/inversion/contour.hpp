// The trapezoid rule that inverts some cells: its tilt, its periods, and how deep it must be right.
//
// The sums are wrapped around a period that holds all but exp(-depth) of the tilted urn, and so is
// the number drawn. An approximate tail stops at a frequency above which only fine lumps are left.
#pragma once

#include "tied/tilted.hpp"

namespace rankwise {

class Contour {
 public:
  // A cell, in the terms of `TiltedUrn::shifted` and with its limit inside the period.
  struct Term {
    Event event;
    double amplitude;
    double far_end = 0;  // The discount from its limit to the start of the period, less one.
  };

  // Takes from `cells` the most important one, and all that its tilt serves too. It may take none,
  // but then it has lowered their bounds, and another is the most important.
  Contour(const Urn& urn, std::vector<Cell>& cells, const Task& task)
      : lead_(most_important(cells)),
        tilt_(urn, lead_.event, task.team.interrupt),
        cutoff_(cutoff(cells, task)),
        tilted(urn, tilt_, merged_width(urn, task)) {
    take(cells, task);
    const double relative = task.estimate.allowed * accuracy::kTruncationShare / amplitude;
    depth = std::max(-std::log(relative), accuracy::kLeastDepth);
  }

 private:
  const Cell lead_;
  const Tilt tilt_;
  const double cutoff_;  // In radians, or 0 for none.

 public:
  const TiltedUrn tilted;
  std::vector<Term> terms;
  double amplitude = 0;  // Of all the terms.
  double depth = 0;
  // The sums from `first` on, at the frequencies from 0 to `highest` turns / period.
  std::int64_t first = 0, period = 0, highest = 0;
  // The terms' draws, and the period of the second frequency, which picks them out.
  std::int64_t fewest = 0, most = 0, second_period = 1;

  Index draws_range() const { return most - fewest + 1; }
  bool is_smoothed() const { return 2 * highest < period; }

  // Returns whether they fit their integers.
  bool choose_periods(bool for_transform) {
    const double low = std::floor(tilted.mean - tilted.reach(-1, depth) - accuracy::kEndRounding);
    const double high = std::ceil(tilted.mean + tilted.reach(1, depth) + accuracy::kEndRounding);
    if (!(high - low < 0x1p61 && std::abs(low) < 0x1p62)) return false;
    const bool is_whole = cutoff_ == 0 || cutoff_ > kNearlyWhole;
    const std::int64_t margin = is_whole ? 0 : std::int64_t(high - low) / kMarginPart;
    first = std::int64_t(low) - margin;
    period = (std::int64_t(high) + margin - first + 2 * kLanes) & -(2 * kLanes);
    if (for_transform || period > (is_whole ? kLongestRounded : kLongestSmoothed)) {
      period = std::int64_t(std::bit_ceil(Count(period)));
    }
    highest =
        is_whole ? period / 2 : std::int64_t(cutoff_ / (2 * std::numbers::pi) * double(period));
    place_terms();
    if (tilted.is_free) return true;
    const double furthest =
        std::max(double(most) - tilted.mean_draws, tilted.mean_draws - double(fewest));
    second_period = whole_lanes(Index(furthest + count_reach(tilted.draws_variance, depth)) + 1);
    return second_period < kLongestSmoothed;
  }

  // The cells are negligible at a frequency where the sum over the ties of variance * phasor is no
  // greater than this in modulus.
  double threshold() const { return tilted.draws_variance - tilted.damping_for(depth); }

  // The same by Cauchy's estimate, which is higher for few draws. It is -1 if there is none.
  double cauchy_threshold() const {
    double low = threshold(), high = tilted.draws_variance;
    if (tilted.is_free || high >= cost::kMostCauchyVariance) return low;
    std::vector<double> shares(draws_range());
    for (const Term& term : terms) shares[term.event.draws - fewest] += term.amplitude / amplitude;
    auto is_negligible = [&](double modulus) {
      double sum = 0;
      for (Index k = 0; k < draws_range() && sum <= 1; ++k) {
        if (shares[k] == 0) continue;
        sum += shares[k] * std::exp(tilted.log_cauchy(fewest + k, modulus) + depth);
      }
      return sum <= 1;
    };
    if (low < 0 && !is_negligible(0)) return -1;
    low = std::max(low, 0.0);
    for (int step = 0; step < cost::kCauchySteps; ++step) {
      const double middle = (low + high) / 2;
      (is_negligible(middle) ? low : high) = middle;
    }
    return low;
  }

 private:
  // Measured: only a power of two has exact angles, and a longer period than this would multiply
  // their rounding beyond `transform_rounding`. Proved: `angle_of` takes the longer one.
  static constexpr std::int64_t kLongestRounded = 1 << 15, kLongestSmoothed = 1 << 30;
  // The rest are costs, since the bound of the result shows whether they sufficed.
  // Smoothing blurs both ends of the period, which must therefore keep clear of the sums.
  static constexpr std::int64_t kMarginPart = 16;
  static constexpr double kNearlyWhole = 3;   // A cutoff, in radians.
  static constexpr double kCentralLobe = 24;  // The least cutoff, in radians / deviation.
  static constexpr double kLogLead = 3;       // By which another cell must be more important.
  // Rounding errors are a part of the amplitudes, which must therefore stay near the lead's, or
  // near that of a typical tail.
  static constexpr double kExactSpread = 20, kSmoothedSpread = 2, kTypicalAmplitude = 5;

  static Cell most_important(const std::vector<Cell>& cells) {
    return *std::max_element(cells.begin(), cells.end(), [](const Cell& a, const Cell& b) {
      return a.log_bound < b.log_bound;
    });
  }

  // Smoothing at frequency w moves a tail by the mass within about 1 / w of its limit.
  double cutoff(const std::vector<Cell>& cells, const Task& task) const {
    if (task.resolution == 0) return 0;
    double share = 0;
    for (const Cell& cell : cells) share += task.estimate.in_units(cell.log_bound) / 2;
    const double hazard = std::max(-tilt_.slope, kCentralHazard / tilt_.deviation);
    return std::max(std::numbers::pi * hazard * std::min(share, 1.0) * task.resolution,
                    kCentralLobe / tilt_.deviation);
  }

  double merged_width(const Urn& urn, const Task& task) const {
    if (task.resolution == 0 || !task.goal.allows(kMerged)) return 0;
    return std::min({tilt_.width, accuracy::kWidestMergedAngle / cutoff_,
                     double(urn.span) / accuracy::kLeastMergedParts});
  }

  void take(std::vector<Cell>& cells, const Task& task) {
    // An amplitude is a bound too.
    for (Cell& cell : cells) cell.log_bound = std::min(cell.log_bound, tilted.log_amplitude(cell));
    const double log_lead = tilted.log_amplitude(lead_);
    if (most_important(cells).log_bound > std::min(lead_.log_bound, log_lead) + kLogLead) return;
    const double ways =
        tilted.is_free ? 1 : std::sqrt(1 + 2 * std::numbers::pi * tilted.draws_variance);
    const double greatest = std::max(task.estimate.in_units(log_lead), kTypicalAmplitude * ways) *
                            (task.resolution > 0 ? kSmoothedSpread : kExactSpread);
    std::erase_if(cells, [&](const Cell& cell) {
      const double own = task.estimate.in_units(tilted.log_amplitude(cell));
      if (own > greatest) return false;
      terms.push_back({tilted.shifted(cell.event), own});
      amplitude += own;
      return true;
    });
  }

  void place_terms() {
    fewest = most = terms[0].event.draws;
    for (Term& term : terms) {
      const std::int64_t limit = std::clamp(term.event.limit, first - 1, first + period - 1);
      term.amplitude *= std::exp(-tilted.decay * std::max(double(term.event.limit - limit), 0.0));
      term.event.limit = limit;
      term.far_end = std::expm1(-tilted.decay * double(limit - first + 1));
      fewest = std::min(fewest, term.event.draws);
      most = std::max(most, term.event.draws);
    }
  }
};

}  // namespace rankwise
