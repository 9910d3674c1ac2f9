// The frequencies at which a characteristic function may matter. With ties it comes back far from
// 0, so none is skipped on the strength of a first decay: only where the sum over the ties of
// variance * phasor is below a threshold, which bounds the function there.
#pragma once

#include "tied/inversion/characteristic.hpp"

namespace rankwise {

// Of the frequencies from 0 to `highest`, in turns / period.
class Frequencies {
 public:
  // Plans the scan: a grid so fine that little of the threshold is given away between its points.
  Frequencies(const TiltedUrn& tilted, std::int64_t period, std::int64_t highest, double least,
              bool may_transform)
      : threshold(least), tilted_(tilted), period_(period), highest_(highest) {
    if (!(threshold > 0)) return;
    const double bend = std::numbers::pi * tilted.deviation;
    const double needed = bend / std::sqrt(cost::kScanSlack * threshold);
    if (needed >= double(period)) return;
    const auto whole =
        std::max<std::int64_t>(std::bit_ceil(Count(needed) + 1), cost::kLeastScanGrid);
    const double by_rotation =
        cost::scan_by_rotation(needed * double(highest) / double(period), tilted.distinct());
    is_by_transform =
        may_transform && !tilted.is_merged && Spectrum::work(tilted, whole) < by_rotation;
    grid_ = is_by_transform ? whole : std::int64_t(needed) + 1;
    scan_cost = is_by_transform ? Spectrum::work(tilted, whole) : by_rotation;
    // Proved: between two points of the grid, the sum exceeds the greater by at most this.
    const double slack = std::pow(bend / double(grid_), 2) / 2;
    level_ = threshold - slack - accuracy::kScanRounding * tilted.draws_variance;
  }

  const double threshold;
  double scan_cost = 0;
  bool is_by_transform = false;

  // Whether scattered looks show that `is_too_much(count, refining)`, given that the scan will list
  // at least `count` frequencies, and that `refine` with this `work` will cost at least `refining`.
  template <class Work, class IsTooMuch>
  bool foretells(Work work, IsTooMuch is_too_much) const {
    const double each = cost::look(tilted_.distinct()), ratio = double(period_) / double(grid_);
    const auto most = Index(cost::kForetellingShare * scan_cost / (3 * each));
    auto surely = [](double hits) {
      return std::max(1 - cost::kForetellingMargin / std::sqrt(hits), 0.0);
    };
    TiePhasors phasors(tilted_);
    auto is_high = [&](double point) {
      phasors.turn_to(~Count{0} / Count(grid_) * Count(point));
      return is_above(phasors.weighted_sum());
    };
    double listed = 0, kept = 0, refining = 0;
    for (Index k = 1; k <= most; ++k) {
      const double j = std::fmod(double(k) * std::numbers::phi, 1) * double(highest_);
      if (is_high(std::floor(j / ratio)) || is_high(std::floor(j / ratio) + 1)) {
        const Look look = look_at(std::int64_t(j), phasors);
        listed += 1;
        kept += look.is_above;
        refining += look.is_above ? each + work(look.sum) : 0;
      }
      const double scale = double(highest_) / double(k);
      if (k % cost::kForetellingRound == 0 &&
          is_too_much(scale * listed * surely(listed), scale * refining * surely(kept))) {
        return true;
      }
    }
    return false;
  }

  // Lists the runs of frequencies that the grid does not rule out.
  void scan(Team team) {
    if (grid_ == 0) return runs_.push_back({0, highest_ + 1, 0});
    const double ratio = double(period_) / double(grid_);
    std::vector<char> is_high(std::min(std::int64_t(double(highest_) / ratio), grid_ / 2) + 2);
    is_by_transform ? transform(is_high, team) : rotate(is_high, team.interrupt);
    for (Index i = 0; i < std::ssize(is_high); ++i) {
      if (!is_high[i]) continue;
      const std::int64_t first = i == 0 ? 0 : std::int64_t(double(i - 1) * ratio) + 1;
      const std::int64_t stop = std::min(std::int64_t(double(i + 1) * ratio), highest_) + 1;
      if (runs_.empty() || runs_.back().stop < first) runs_.push_back({first, first, count()});
      runs_.back().stop = std::max(stop, runs_.back().stop);
    }
  }

  std::int64_t count() const {
    return runs_.empty() ? 0 : runs_.back().before + runs_.back().stop - runs_.back().first;
  }

  // The frequency with this many before it in the runs.
  std::int64_t at(std::int64_t number) const {
    const Index next =
        bisect(1, std::ssize(runs_), [&](Index k) { return runs_[k].before <= number; });
    return runs_[next - 1].first + number - runs_[next - 1].before;
  }

  // Calls keep(j, sum) at each frequency of the runs where the sum itself is above the threshold,
  // while the budget lasts, and returns whether it did. `work(sum)` is what one will cost.
  template <class Work, class Keep>
  bool refine(double& budget, Interrupt& interrupt, Work work, Keep keep) const {
    TiePhasors phasors(tilted_);
    const double each = cost::look(tilted_.distinct());
    // A few scattered trials come first, to see if the budget can do.
    double expected = 0;
    for (Index k = 0; k < cost::kTrials && count() > cost::kTrialsFrom; ++k) {
      const double place = double(k) + std::fmod(double(k + 1) * std::numbers::phi, 1);
      const Look look = look_at(at(std::int64_t(place / cost::kTrials * double(count()))), phasors);
      const double own = each + (look.is_above ? work(look.sum) : 0);
      expected += own / double(look.step) * double(count()) / cost::kTrials;
      if (expected > cost::kTrialOverrun * budget) return false;
    }
    std::int64_t j = 0;
    double checked = budget;
    for (const Run& run : runs_) {
      for (j = std::max(j, run.first); j < run.stop;) {
        const Look look = look_at(j, phasors);
        budget -= each + (look.is_above ? work(look.sum) : 0);
        if (budget < 0) return false;
        if (look.is_above) keep(j, look.sum);
        if (checked - budget > cost::kPart) {
          interrupt.check();
          checked = budget;
        }
        j += look.step;
      }
    }
    return true;
  }

 private:
  struct Run {
    std::int64_t first, stop, before;
  };
  struct Look {
    Complex sum;
    bool is_above;
    std::int64_t step;  // To the next frequency at which it may be.
  };

  const TiltedUrn& tilted_;
  const std::int64_t period_, highest_;
  std::int64_t grid_ = 0;
  double level_ = 0;  // Of the sum, above which a point of the grid is high.
  std::vector<Run> runs_;

  // Proved: the root of the sum's distance from its greatest changes by at most deviation / sqrt(2)
  // in a radian, so it is safe to step ahead.
  Look look_at(std::int64_t j, TiePhasors& phasors) const {
    phasors.turn_to(angle_of(j, period_));
    const Complex sum = phasors.weighted_sum();
    auto root = [&](double size) {
      return std::sqrt(std::max(tilted_.draws_variance - size, 0.0));
    };
    const double room = root(tilted_.is_free ? sum.re : std::sqrt(sum.norm())) - root(threshold);
    if (!(room > 0)) return {sum, true, 1};
    const double pace = double(period_) / (std::numbers::sqrt2 * std::numbers::pi *
                                           (tilted_.deviation + TiltedUrn::kTiny));
    return {sum, false, 1 + std::int64_t(std::min(room * pace, double(highest_)))};
  }

  bool is_above(Complex sum) const {
    return tilted_.is_free ? sum.re > level_ : sum.norm() > level_ * level_;
  }

  void transform(std::vector<char>& is_high, Team team) const {
    constexpr Index kPassesAtOnce = 4;  // A cost.
    const Spectrum spectrum(tilted_, grid_);
    const std::int64_t passes = spectrum.passes;
    team.for_each(passes / 2 + 1, kPassesAtOnce, [&](Index pass) {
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
    constexpr Index kLongestRun = 4096;  // Proved: so many turns round by less than kScanRounding.
    const Angle step = ~Count{0} / Count(grid_);
    TiePhasors steps(tilted_), phasors(tilted_);
    steps.turn_to(step);
    Phasors& terms = phasors.less_one;
    for (Index first = 0; first < std::ssize(is_high); first += kLongestRun) {
      interrupt.check();
      if (first > 0) phasors.turn_to(step * Count(first));
      for (Index g = 0; g < terms.size(); ++g) terms.set(g, (terms[g] + 1) * tilted_.variances[g]);
      const Index stop = std::min(first + kLongestRun, std::ssize(is_high));
      vectorised([&] {
        for (Index point = first; point < stop; ++point) {
          Lanes sum = {};
          for (Index g = 0; g < terms.size(); g += kLanes) {
            const Lanes term = terms.lanes(g);
            sum = sum + term;
            terms.put(g, term + term * steps.less_one.lanes(g));
          }
          is_high[point] = is_above({sum.re.sum(), sum.im.sum()});
        }
      });
    }
  }
};

}  // namespace rankwise
