// One inversion for many limits, as for equal groups against the rest: an FFT gives the trapezoid
// sum at every limit at once. Limits go by bands, each with its own tilt, so a tail found this way
// still depends on its urn and event alone.
#pragma once

#include "tied/inversion/trapezoid.hpp"

namespace rankwise {

class SharedInversion {
 public:
  // The event in the middle of this one's band, in the urn's units.
  static Event lead_of(const Urn& urn, Event event) {
    const double size = double(urn.size), draws = double(event.draws), mean = urn.expected(event);
    const double width = cost::kSharedBand * std::sqrt(urn.variance * draws * (1 - draws / size));
    const double band = std::floor(std::max(mean - double(event.limit), 0.0) / width);
    const double top = mean - band * width;
    const double bottom = std::max(top - width, double(urn.lowest(event)));
    return {event.draws, std::max(std::int64_t(std::floor((top + bottom) / 2)), urn.lowest(event)),
            event.sign};
  }

  SharedInversion(const Urn& urn, Event band, Goal goal, Team team)
      : lead(band),
        tilt_(urn, lead, team.interrupt),
        task_{lead, tilt_, blank(tilt_, goal), 0, goal, team},
        cells_{{lead, 0, 0}},
        contour_(urn, cells_, task_) {
    is_planned = plan();
  }

  const Event lead;
  bool is_planned;  // It fits the budget.

  // Nothing if the limit is outside the period.
  std::optional<Tail> tail(Event event) {
    const std::int64_t limit = contour_.tilted.shifted(event).limit, first = contour_.first;
    if (limit < first || limit >= first + contour_.period) return std::nullopt;
    if (passes_.empty()) compute();
    const double discount = std::exp(-contour_.tilted.decay * double(limit - first + 1));
    const double value = discount * at_start_ - sum_at(-limit);
    const double log_amplitude = contour_.tilted.log_amplitude({event, 0, 0});
    if (!(value > 0)) return std::nullopt;
    const double error = inversion_->error(value, 1, 2 * magnitude_) +
                         2 * magnitude_ * accuracy::fourier_rounding(double(contour_.period));
    return Tail{(Big{value} * Big::from_log(log_amplitude)).normalized(),
                error / value + accuracy::weight_rounding(log_amplitude),
                kShared | inversion_->routes()};
  }

 private:
  const Tilt tilt_;
  const Task task_;
  std::vector<Cell> cells_;
  Contour contour_;
  std::optional<Inversion> inversion_;
  // Each holds the transform of the terms whose frequency leaves one remainder on division by
  // their number. Short transforms stay in the cache.
  std::vector<Phasors> passes_;
  std::optional<Fourier> fourier_;
  double magnitude_ = 0, at_start_ = 0;

  static Estimate blank(const Tilt& tilt, Goal goal) {
    return {Big::from_log(tilt.log_estimate()).exponent,
            goal.tolerance * accuracy::kStepShare * accuracy::kSharedShare};
  }

  bool plan() {
    if (contour_.terms.empty() || rounds_too_much(contour_, task_)) return false;
    if (!contour_.choose_periods(true) || contour_.period > cost::kLongestShared) return false;
    double budget = task_.goal.budget;
    return inversion_.emplace(contour_, task_.goal, task_.team).plan(budget);
  }

  void compute() {
    const std::int64_t period = contour_.period;
    const double drop = std::expm1(-contour_.tilted.decay);
    const Index size = fourier_.emplace(std::min(period, cost::kSharedTransform)).size;
    const Index passes = period / size;
    passes_.assign(passes, Phasors(size));
    auto add = [&](const Batch& batch, const Lanes* values, double& magnitude) {
      for (Index i = 0; i < batch.size; ++i) {
        const std::int64_t j = batch.numbers[i];
        const double twins = j == 0 || 2 * j == period ? 1 : 2;
        const Complex pole = phasor_less_one(double(j) / double(period)) * (1 + drop) + drop;
        const Complex term =
            lane_of(values[0], i) * pole.conjugate() * (twins / double(period) / pole.norm());
        passes_[j % passes].set(j / passes, term);
        magnitude += std::sqrt(term.norm());
      }
    };
    for (const double part : inversion_->evaluate<double>(add)) magnitude_ += part;
    task_.team.for_each(passes, 1, [&](Index pass) { fourier_->transform(passes_[pass]); });
    at_start_ = sum_at(1 - contour_.first);
  }

  // Over the frequencies w, of exp(i w place) * the function / the step's pole.
  double sum_at(std::int64_t place) const {
    const Index row = fourier_->place(place & (fourier_->size - 1));
    const Angle step = angle_of(1, contour_.period) * Count(place);
    Sum sum;
    for (Index pass = 0; pass < std::ssize(passes_); ++pass) {
      sum.add((passes_[pass][row] * phasor(turns_of(step * Count(pass)))).re);
    }
    return sum.value();
  }
};

}  // namespace rankwise
