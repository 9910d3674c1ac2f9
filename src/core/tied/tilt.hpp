// Exponential tilting. Each observation is drawn on its own, with log odds that are linear in its
// score, chosen so that the expected sum is the limit and the expected number is the draws. The
// outcomes in the tail are then the likely ones, so a small absolute error is a small relative
// error. Any tilt gives the right tail, so a rough saddlepoint is enough.
#pragma once

#include "tied/costs.hpp"
#include "tied/urn.hpp"

namespace rankwise {

class Tilt {
 public:
  // The event is neither impossible nor certain.
  Tilt(const Urn& urn, Event event, Interrupt& interrupt)
      : sign(event.sign), is_free_(urn.is_free), draws_(event.draws) {
    const double size = double(urn.size);
    if (!is_free_) {
      null = Chance::of(double(event.draws), size);
      centre = std::int64_t(urn.mean);
    }
    null_log_odds_ = null.log_odds();
    const double squares = size * (urn.variance + (is_free_ ? urn.mean * urn.mean : 0));
    const double null_deviation = std::sqrt(null.p * null.q * squares), mean = urn.expected(event);
    const double room = double(event.limit) - mean;
    const double least_shift =
        std::min(kLeastShift * null_deviation, (mean - double(urn.lowest(event))) / 2);
    target_ = std::min(room + 0.5, -least_shift);
    solve(urn, null_deviation, interrupt);
    log_bound = -slope * room;
    for (const Tie& tie : *ties_) log_bound += double(tie.count) * cumulant(shift(tie));
    if (!is_free_) log_bound -= null.log_binomial(double(event.draws), size);
    mean_draws = size * null.p + surplus_;
    centre += std::int64_t(sign * mean_score_);
    offset += slope * double(std::int64_t(mean_score_));
  }

  const int sign;
  Chance null;
  // An observation's log odds exceed the null's by offset + slope * sign * (score - centre).
  std::int64_t centre = 0;
  double offset = 0, slope = 0;
  double mean_draws = 0, draws_variance = 0;
  double deviation = 0;  // Of the sum, given the number drawn unless the urn is free.
  double width = 0;      // Ties that are closer than this may be merged.
  double log_bound = 0;  // No part of the event is more likely than this times its tilted chance.

  double score(const Tie& tie) const { return sign * (double(tie.score - centre) + tie.offset); }
  double shift(const Tie& tie) const { return offset + slope * score(tie); }
  Chance chance(const Tie& tie) const { return Chance::from_log_odds(null_log_odds_ + shift(tie)); }

  // The tail, to within a small factor unless the sum is lumpy: the bound, times the normal chance
  // of the number drawn and a rough Mills ratio.
  double log_estimate() const {
    const double ways = is_free_ ? 1 : std::sqrt(1 + 2 * std::numbers::pi * draws_variance);
    const double mills = 2 - std::sqrt(2 * std::numbers::pi) * slope * deviation;
    return std::min(log_bound - std::log(ways * mills), -std::numbers::ln2);
  }

 private:
  // These steer the search, so they are only costs.
  static constexpr double kLeastShift = 0.01;  // In deviations; a slope of 0 is a pole of the tail.
  static constexpr double kDrawsTolerance = 0.02, kSumTolerance = 0.1;  // In deviations.
  static constexpr double kFirstParts = 6, kMostRefinement = 64;        // Of the merged ties.
  static constexpr double kLeastStep = 1e-14;
  static constexpr int kMostRounds = 64, kMostSteps = 300;

  struct Residual {
    double value, derivative, tolerance;
  };
  // Of the tilted sum about the null's mean. The moments are about the mean score.
  struct Moments {
    double excess = 0, squares = 0, absolute_cubes = 0;
  };

  const bool is_free_;
  const std::int64_t draws_;
  const std::vector<Tie>* ties_ = nullptr;
  double null_log_odds_ = 0, target_ = 0;
  double mean_score_ = 0;  // Weighted by the ties' variances.
  double surplus_ = 0;     // Of the expected draws.

  // Of one observation's count about its null mean.
  double cumulant(double h) const {
    if (h > 1) return std::log(null.p + null.q * std::exp(-h)) + null.q * h;
    return std::log1p(null.p * std::expm1(h)) - null.p * h;
  }

  // On merged ties, which are refined until they are fine enough for the slope that is found.
  void solve(const Urn& urn, double null_deviation, Interrupt& interrupt) {
    slope = target_ / (null_deviation * null_deviation);
    width = double(urn.span) / kFirstParts;
    for (int round = 0; round < kMostRounds; ++round) {
      ties_ = &urn.merged(width);
      const bool is_merged = ties_ != &urn.ties;
      slope = root(slope, 1 / null_deviation, [&](double trial) {
        if (std::ssize(*ties_) > cost::kLongLoop) interrupt.check();
        Residual excess = sum_excess(trial);
        // Merged ties may not reach the target at all, so they are refined first.
        if (is_merged && -trial * width > 1) excess.value = 0;
        return excess;
      });
      const double needed =
          std::cbrt(accuracy::kTiltMergingError / std::max(draws_variance, 1.0)) / -slope;
      const bool is_fine = !(needed < width) || !is_merged;
      width = is_fine ? needed : std::max(needed, width / kMostRefinement);
      if (is_fine) return;
    }
  }

  // Newton's method on an increasing function, kept inside a bracket and to steps that at most
  // double the distance from 0. The last call of `residual` is at the result.
  template <class Function>
  static double root(double x, double unit, Function residual) {
    double low = -kInfinity, high = kInfinity, last_step = kInfinity;
    for (int left = kMostSteps;; --left) {
      const Residual at = residual(x);
      if (!(std::abs(at.value) > at.tolerance) || left == 0) return x;
      (at.value < 0 ? low : high) = x;
      const double reach = std::max(2 * unit, std::abs(x));
      double next = x - std::clamp(at.value / at.derivative, -reach, reach);
      const bool is_slow = !(next > low && next < high) || std::abs(next - x) > last_step / 2;
      if (is_slow && std::isfinite(high - low)) next = std::midpoint(low, high);
      last_step = std::abs(next - x);
      if (!(last_step > kLeastStep * std::abs(x))) return x;
      x = next;
    }
  }

  // The expected sum less the target, once the expected number drawn is right.
  Residual sum_excess(double trial) {
    if (!(trial < 0)) return {1, kInfinity, 0};
    offset -= (trial - slope) * mean_score_;
    slope = trial;
    Moments moments;
    root(offset, 1, [&](double each) {
      offset = each;
      moments = add_up_ties();
      const double scale = std::min(draws_variance, std::sqrt(draws_variance));
      return Residual{surplus_, draws_variance, kDrawsTolerance * scale};
    });
    deviation = std::sqrt(moments.squares);
    // A rare far score can make the deviation much more than the scale on which the tail changes.
    const double scale =
        std::min(deviation, moments.squares * moments.squares / moments.absolute_cubes);
    return {moments.excess - surplus_ * mean_score_ - target_, moments.squares,
            kSumTolerance * scale};
  }

  // Near an end of the support nearly every chance is 0 or 1, so nothing here may cancel: the
  // surplus is summed from the rare outcomes, and the squares from positive terms.
  Moments add_up_ties() {
    Moments moments;
    std::int64_t usually_drawn = 0;
    surplus_ = draws_variance = mean_score_ = 0;
    for (const Tie& tie : *ties_) {
      const auto [p, q] = chance(tie);
      const double count = double(tie.count), variance = count * p * q;
      const double distance = score(tie) - mean_score_, earlier = draws_variance;
      moments.excess += count * (p < q ? p - null.p : null.q - q) * score(tie);
      draws_variance += variance;
      double square = variance * distance * distance;
      if (!is_free_) {
        surplus_ += count * (p < q ? p : -q);
        usually_drawn += p < q ? 0 : tie.count;
        mean_score_ += distance * (variance / draws_variance);
        square *= earlier / draws_variance;
      }
      moments.squares += square;
      moments.absolute_cubes += square * std::abs(distance);
    }
    if (!is_free_) surplus_ += double(usually_drawn - draws_);
    return moments;
  }
};

}  // namespace rankwise
