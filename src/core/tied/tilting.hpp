// Exponential tilting. Each ball is taken on its own, with log odds that are linear in its score,
// chosen so that the expected sum is the limit and the expected number is the draws. The outcomes
// in the tail are then the likely ones, so a small absolute error is a small relative error. Any
// tilt gives the right tail, so a rough saddlepoint is enough.
#pragma once

#include "tied/balls.hpp"

namespace rankwise {

class Tilt {
 public:
  // The event is neither impossible nor certain.
  Tilt(const Balls& balls, Event event, Interrupt& interrupt)
      : sign(event.sign), is_free_(balls.is_free), draws_(event.draws) {
    const double size = double(balls.size);
    if (!is_free_) null = Chance::of(double(event.draws), size), centre = std::int64_t(balls.mean);
    const double squares = size * (balls.variance + (is_free_ ? balls.mean * balls.mean : 0));
    const double null_deviation = std::sqrt(null.p * null.q * squares),
                 mean = balls.expected(event);
    const double wanted = double(event.limit) + 0.5 - mean;
    target_ = std::min(wanted,
                       -std::min(0.01 * null_deviation, (mean - double(balls.lowest(event))) / 2));
    slope = target_ / (null_deviation * null_deviation);
    base_ = null.log_odds();
    width = double(balls.span) / 6;
    for (int round = 0; round < 64; ++round) {
      kinds_ = &balls.merged(width);
      const bool is_merged = kinds_ != &balls.kinds;
      slope = root(slope, 1 / null_deviation, [&](double trial) {
        if (kinds_->size() > 1024) interrupt.check();
        Residual excess = sum_excess(trial);
        // Merged kinds may not reach the target at all, so they are refined first.
        if (is_merged && -trial * width > 1) excess.value = 0;
        return excess;
      });
      const double needed = std::cbrt(0.03 / std::max(weight, 1.0)) / -slope;
      const bool is_fine = !(needed < width) || !is_merged;
      width = is_fine ? needed : std::max(needed, width / 64);
      if (is_fine) break;
    }
    log_bound = -slope * (wanted - 0.5);
    for (const Kind& kind : *kinds_) log_bound += double(kind.count) * cumulant(shift(kind));
    mean_draws = size * null.p + (is_free_ ? 0 : surplus_);
    if (!is_free_) log_bound -= null.log_binomial(double(event.draws), size);
    centre += std::int64_t(sign * mean_score_), offset += slope * double(std::int64_t(mean_score_));
  }

  const int sign;
  Chance null;
  // A ball's log odds exceed the null's by offset + slope * sign * (score - centre).
  std::int64_t centre = 0;
  double offset = 0, slope = 0;
  double mean_draws = 0;
  double weight = 0;     // The variance of the number taken.
  double deviation = 0;  // Of the sum, given that number unless the urn is free.
  double width = 0;      // Kinds that are closer than this may be merged.
  double log_bound = 0;  // No part of the event is more likely than this times its tilted chance.

  double score(const Kind& kind) const {
    return sign * (double(kind.score - centre) + kind.offset);
  }
  double shift(const Kind& kind) const { return offset + slope * score(kind); }
  Chance chance(const Kind& kind) const { return Chance::from_log_odds(base_ + shift(kind)); }

  // Right to within a small factor unless the sum is lumpy.
  double log_estimate() const {
    const double ways = is_free_ ? 1 : std::sqrt(1 + 2 * std::numbers::pi * weight);
    return std::min(log_bound - std::log(ways * (2 - 2.5 * slope * deviation)), -0.7);
  }

 private:
  struct Residual {
    double value, derivative, tolerance;
  };
  const bool is_free_;
  const std::int64_t draws_;
  const std::vector<Kind>* kinds_ = nullptr;
  double base_ = 0, target_ = 0, mean_score_ = 0, surplus_ = 0;

  // Of one ball's count about its null mean.
  double cumulant(double h) const {
    if (h > 1) return std::log(null.p + null.q * std::exp(-h)) + null.q * h;
    return std::log1p(null.p * std::expm1(h)) - null.p * h;
  }

  // Newton's method on an increasing function, kept inside a bracket and to steps that at most
  // double the distance from 0. The last call of `residual` is at the result.
  template <class Function>
  static double root(double x, double unit, Function residual) {
    double low = -kInfinity, high = kInfinity, last_step = kInfinity;
    for (int left = 300;; --left) {
      const Residual at = residual(x);
      if (!(std::abs(at.value) > at.tolerance) || left == 0) return x;
      (at.value < 0 ? low : high) = x;
      const double reach = std::max(2 * unit, std::abs(x));
      double next = x - std::clamp(at.value / at.derivative, -reach, reach);
      const bool is_slow = !(next > low && next < high) || std::abs(next - x) > last_step / 2;
      if (is_slow && std::isfinite(high - low)) next = std::midpoint(low, high);
      if (!(std::abs(next - x) > 1e-14 * std::abs(x))) return x;
      last_step = std::abs(next - x), x = next;
    }
  }

  // The expected sum less the target, once the expected number of balls is right.
  Residual sum_excess(double trial) {
    if (!(trial < 0)) return {1, kInfinity, 0};
    offset -= (trial - slope) * mean_score_, slope = trial;
    double sum = 0, surplus = 0, squares = 0, cubes = 0;
    root(offset, 1, [&](double each) {
      offset = each, sum = surplus = weight = mean_score_ = squares = cubes = 0;
      std::int64_t taken = 0;
      for (const Kind& kind : *kinds_) {
        const auto [p, q] = chance(kind);
        const double extra = double(kind.count) * (p < q ? p - null.p : null.q - q),
                     at = score(kind);
        const double variance = double(kind.count) * p * q, before = at - mean_score_;
        const double earlier = is_free_ ? 1 : weight / (weight + variance);
        surplus += double(kind.count) * (p < q ? p : -q), sum += extra * at, weight += variance;
        if (!(p < q)) taken += kind.count;
        if (!is_free_) mean_score_ += before * (variance / weight);
        const double square = variance * before * before * earlier;
        squares += square, cubes += square * std::abs(before);
      }
      surplus += double(taken - draws_);
      return Residual{is_free_ ? 0 : surplus, weight, 0.02 * std::min(weight, std::sqrt(weight))};
    });
    deviation = std::sqrt(squares), surplus_ = surplus;
    // A rare far score can make the deviation much more than the scale on which the tail changes.
    return {sum - surplus * mean_score_ - target_, squares,
            0.1 * std::min(deviation, squares * squares / cubes)};
  }
};

}  // namespace rankwise
