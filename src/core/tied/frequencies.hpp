// The frequencies at which a characteristic function may matter. With ties it comes back far from
// 0, so none is skipped on the strength of a first decay: only where the sum over the kinds of
// variance * phasor is below a threshold, which bounds the function there.
#pragma once

#include "tied/characteristic.hpp"

namespace rankwise {

// Of the frequencies from 0 to `highest`, in turns / period.
class Frequencies {
 public:
  Frequencies(const Tilted& tilted, std::int64_t period, std::int64_t highest, double least)
      : threshold(least), tilted_(tilted), period_(period), highest_(highest) {
    if (!(threshold > 0)) return;
    // Between two points of a grid, the sum exceeds the greater by at most this slack.
    const double needed = std::numbers::pi * tilted.deviation / std::sqrt(0.3 * threshold);
    if (needed >= double(period)) return;
    const Index kinds = std::ssize(tilted.kinds);
    const std::int64_t whole = std::max<std::int64_t>(std::bit_ceil(Count(needed) + 1), 64);
    const double direct =
        (needed * double(highest) / double(period) + 8) * (10 + 0.5 * double(kinds));
    by_transform_ = !tilted.is_merged && Spectrum::cost(kinds, whole) < direct;
    grid_ = by_transform_ ? whole : std::int64_t(needed) + 1;
    scan_cost = by_transform_ ? Spectrum::cost(kinds, whole) : direct;
    const double slack = std::pow(std::numbers::pi * tilted.deviation / double(grid_), 2) / 2;
    level_ = threshold - slack - 1e-9 * tilted.weight;
  }

  struct Run {
    std::int64_t first, stop, before;
  };
  const double threshold;
  double scan_cost = 0;
  std::vector<Run> runs;

  // Lists the runs that a grid does not rule out.
  void scan(Team team) {
    if (grid_ == 0) return runs.push_back({0, highest_ + 1, 0});
    const double ratio = double(period_) / double(grid_);
    std::vector<char> is_high(
        std::min<std::int64_t>(std::int64_t(double(highest_) / ratio) + 2, grid_ / 2 + 2));
    by_transform_ ? transform(is_high, team) : rotate(is_high, team.interrupt);
    for (Index i = 0; i < std::ssize(is_high); ++i) {
      if (!is_high[i]) continue;
      const auto first =
          std::max<std::int64_t>(std::int64_t(double(i - 1) * ratio) + 1, 0) * (i > 0);
      const std::int64_t stop = std::min(std::int64_t(double(i + 1) * ratio), highest_) + 1;
      if (runs.empty() || runs.back().stop < first)
        runs.push_back({first, first, std::int64_t(count())});
      runs.back().stop = std::max(stop, runs.back().stop);
    }
  }

  // Lists the frequencies at which the sum itself is above the threshold. `keep(j, phasors, sum,
  // is_trial)` returns what one will cost. A few scattered trials come first, to see if the budget
  // can do.
  template <class Keep>
  bool refine(double& budget, Interrupt& interrupt, Keep keep) const {
    KindPhasors phasors(tilted_);
    const double root = std::sqrt(std::max(tilted_.weight - threshold, 0.0));
    const double pace =
        double(period_) / (std::numbers::sqrt2 * std::numbers::pi * (tilted_.deviation + 1e-9));
    const double look = 60 + 3 * double(tilted_.kinds.size());
    // The root of the sum's distance from its greatest changes slowly, so it is safe to step ahead.
    auto examine = [&](std::int64_t j, bool is_trial) {
      phasors.turn_to(angle_of(j, period_));
      const Complex sum = phasors.weighted_sum();
      const double room = std::sqrt(std::max(tilted_.weight - size_of(sum), 0.0)) - root;
      if (room > 0)
        return std::pair{look, 1 + std::int64_t(std::min(room * pace, double(highest_)))};
      return std::pair{look + keep(j, phasors, sum, is_trial), std::int64_t{1}};
    };
    constexpr Index kTrials = 24;
    double expected = 0;
    for (Index k = 0; k < kTrials && count() > 16 * kTrials; ++k) {
      const double share = (double(k) + std::fmod(double(k + 1) * std::numbers::phi, 1)) / kTrials;
      const auto [cost, step] = examine(at(std::int64_t(share * count())), true);
      expected += cost / double(step) * count() / kTrials;
      if (expected > 1.5 * budget) return false;
    }
    std::int64_t j = 0;
    double due = budget;
    for (const Run& run : runs) {
      for (j = std::max(j, run.first); j < run.stop;) {
        const auto [cost, step] = examine(j, false);
        if ((budget -= cost) < 0) return false;
        if (due - budget > 1e6) interrupt.check(), due = budget;
        j += step;
      }
    }
    return true;
  }

  // The frequency with this many before it in the runs.
  std::int64_t at(std::int64_t number) const {
    const Run& run =
        runs[bisect(1, std::ssize(runs), [&](Index k) { return runs[k].before <= number; }) - 1];
    return run.first + number - run.before;
  }

  double count() const {
    return runs.empty() ? 0 : double(runs.back().before + runs.back().stop - runs.back().first);
  }

 private:
  const Tilted& tilted_;
  const std::int64_t period_, highest_;
  std::int64_t grid_ = 0;
  bool by_transform_ = false;
  double level_ = 0;

  double size_of(Complex sum) const { return tilted_.is_free ? sum.re : std::sqrt(sum.norm()); }
  bool is_above(Complex sum) const {
    return tilted_.is_free ? sum.re > level_ : sum.norm() > level_ * level_;
  }

  void transform(std::vector<char>& is_high, Team team) const {
    const Spectrum spectrum(tilted_, grid_);
    const std::int64_t passes = spectrum.passes;
    team.for_each(passes / 2 + 1, 4, [&](Index pass) {
      Phasors sums;
      spectrum.transform(pass, tilted_.variances.data(), 1, sums);
      for (Index i = 0; i < sums.size(); ++i) {
        if (!is_above(sums[spectrum.fourier.place(i)])) continue;
        const std::int64_t point = pass + passes * i, folded = std::min(point, grid_ - point);
        if (folded < std::ssize(is_high)) is_high[folded] = true;
      }
    });
  }

  void rotate(std::vector<char>& is_high, Interrupt& interrupt) const {
    const Angle step = ~Count{0} / Count(grid_);
    KindPhasors steps(tilted_), phasors(tilted_);
    steps.turn_to(step);
    Phasors& terms = phasors.less_one;
    for (Index first = 0; first < std::ssize(is_high); first += 4096) {
      interrupt.check();
      if (first > 0) phasors.turn_to(step * Count(first));
      for (Index g = 0; g < terms.size(); ++g) terms.set(g, (terms[g] + 1) * tilted_.variances[g]);
      vectorised([&] {
        for (Index point = first; point < std::min(first + 4096, std::ssize(is_high)); ++point) {
          Lanes sum = {};
          for (Index g = 0; g < terms.size(); g += kLanes) {
            const Lanes term = terms.lanes(g);
            sum = sum + term, terms.put(g, term + term * steps.less_one.lanes(g));
          }
          is_high[point] = is_above({sum.re.sum(), sum.im.sum()});
        }
      });
    }
  }
};

}  // namespace rankwise
