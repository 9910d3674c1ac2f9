// The tails of some cells, as the trapezoid sum of their characteristic function against that of a
// discounted step, which falls by exp(-decay) a unit from the limit to the start of the period.
#pragma once

#include "tied/inversion/inversion.hpp"

namespace rankwise {

struct TrapezoidSum {
  Sum value;
  double magnitude = 0;  // Of the terms, for their rounding.
  double merging = 0;    // An estimate of what that changed.
  // Of a smoothed sum: its distance from Vaaler's, and that one's from the tail.
  double smoothing = 0, lumps = 0;

  void join(const TrapezoidSum& part) {
    value.add(part.value.value());
    magnitude += part.magnitude;
    merging += part.merging;
    smoothing += part.smoothing;
    lumps += part.lumps;
  }

  // Adds the frequencies' terms, given the characteristic function for each number of draws.
  void add(const Contour& contour, const Batch& batch, const Lanes* values) {
    const Ends ends = ends_of(contour, batch, values);
    const TiltedUrn& tilted = contour.tilted;
    const double drop = std::expm1(-tilted.decay), period = double(contour.period);
    for (Index i = 0; i < batch.size; ++i) {
      const std::int64_t j = batch.numbers[i];
      const double twins = j == 0 || 2 * j == contour.period ? 1 : 2;
      const Complex pole = lane_of(ends.turn, i) * (1 + drop) + drop;
      const Complex difference = lane_of(ends.difference, i);
      const double scale = twins / period / pole.norm();
      const double term = -(difference * pole.conjugate()).re * scale;
      value.add(term);
      magnitude += std::sqrt(ends.squares[i] * double(contour.terms.size()) * pole.norm()) * scale;
      if (tilted.is_merged) {
        const double frequency = 2 * std::numbers::pi * double(j) / period;
        const double square = frequency * frequency + tilted.decay * tilted.decay;
        const double size = std::sqrt(difference.norm() * pole.norm() * square) * scale;
        merging += size * square * tilted.merging;
      }
      if (!contour.is_smoothed()) continue;
      // Vaaler's (1985) polynomial is within a multiple of Fejér's kernel of a step. There is a
      // step at the limit and another at the start of the period.
      const double x = double(j) / double(contour.highest + 1), angle = std::numbers::pi * x;
      const Complex both = lane_of(ends.at_limits, i) * 2 - difference;
      lumps += twins * (1 - x) * (both * phasor(-0.5 * double(j) / period)).re /
               double(2 * contour.highest + 2);
      if (j > 0) smoothing += term * (1 - x) * (1 - angle / std::tan(angle));
    }
  }

 private:
  // The steps' transforms times their common pole, summed over the cells.
  struct Ends {
    Lanes at_limits, difference;  // The latter less those at the start of the period.
    Pack squares;                 // Of the cells' differences.
    Lanes turn;                   // The phasor of 1, less one.
  };

  static Ends ends_of(const Contour& contour, const Batch& batch, const Lanes* values) {
    const std::vector<Contour::Term>& terms = contour.terms;
    Angle angles[kLanes] = {};
    for (Index i = 0; i < batch.size; ++i) angles[i] = angle_of(batch.numbers[i], contour.period);
    Ends ends;
    vectorised([&] {
      auto phasors_at = [&](std::int64_t place) {
        double turns[kLanes];
        for (Index i = 0; i < kLanes; ++i) turns[i] = turns_of(angles[i] * Count(place));
        return phasor_less_one(Pack::load(turns));
      };
      const Lanes start = phasors_at(1 - contour.first);
      ends.turn = phasors_at(1);
      // The limits of neighbouring cells are evenly spaced, so most phasors follow from the last.
      const std::int64_t spacing =
          terms.size() > 2 ? terms[2].event.limit - terms[1].event.limit : 0;
      const Lanes turn = spacing ? phasors_at(-spacing) : Lanes{};
      Lanes limit;
      for (Index k = 0; k < std::ssize(terms); ++k) {
        const Contour::Term& term = terms[k];
        const bool is_next = k % accuracy::kLongestWalk != 0 &&
                             term.event.limit - terms[k - 1].event.limit == spacing;
        limit = is_next ? limit + (limit + 1) * turn : phasors_at(-term.event.limit);
        const Lanes weighted = values[term.event.draws - contour.fewest] * term.amplitude;
        const Lanes part = weighted * (limit - start * (1 + term.far_end) + -term.far_end);
        if (contour.is_smoothed()) ends.at_limits = ends.at_limits + weighted * (limit + 1);
        ends.difference = ends.difference + part;
        ends.squares = ends.squares + part.norm();
      }
    });
    return ends;
  }
};

// With very many observations, rounding alone may be too much. A tail that underflows has more
// room.
inline bool rounds_too_much(const Contour& contour, const Task& task) {
  const std::int64_t unit = task.estimate.unit;
  const double room = unit < accuracy::kLeastExponent ? -double(unit) / 2 : 1;
  return task.resolution == 0 &&
         contour.tilted.rounding > accuracy::kHopelessRounding * room * task.estimate.allowed;
}

// Adds a contour's cells to the estimate, unless the budget does not last (see `Inversion::plan`).
inline bool add_inverted(Contour& contour, const Task& task, Estimate& estimate, double& budget) {
  budget -= cost::contour(contour.tilted.distinct());
  if (budget < 0) return false;
  if (contour.amplitude < estimate.allowed * accuracy::kContourShare) {
    estimate.error += contour.amplitude;
    return true;
  }
  const bool for_transform = !task.goal.allows(kProduct | kPowerSums);
  if (rounds_too_much(contour, task) || !contour.choose_periods(for_transform)) return false;
  Inversion inversion(contour, task.goal, task.team);
  if (!inversion.plan(budget)) return false;

  TrapezoidSum sum;
  auto add = [&](const Batch& batch, const Lanes* values, TrapezoidSum& part) {
    part.add(contour, batch, values);
  };
  for (const TrapezoidSum& part : inversion.evaluate<TrapezoidSum>(add)) sum.join(part);

  estimate.value.add(sum.value.value());
  estimate.error += inversion.error(sum.value.value(), contour.amplitude, sum.magnitude);
  estimate.error += sum.merging + std::abs(sum.smoothing) + std::abs(sum.lumps);
  estimate.routes |= inversion.routes();
  return true;
}

// All of the cells, on as many contours as they need.
inline bool add_inverted(const Urn& urn, std::vector<Cell>& cells, const Task& task,
                         Estimate& estimate, double& budget) {
  const auto closed = task.goal.allows(kGapClosed) ? with_gap_closed(urn, cells) : nullptr;
  if (closed) estimate.routes |= kGapClosed;
  const double least = task.resolution == 0 ? cost::kTiltPerTie * urn.distinct() : 0;
  while (!cells.empty()) {
    if (budget <= least) return false;
    Contour contour(closed ? *closed : urn, cells, task);
    if (!add_inverted(contour, task, estimate, budget)) return false;
  }
  return true;
}

}  // namespace rankwise
