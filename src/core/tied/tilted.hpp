// A tilted urn as independent binomial counts, and what can be said of their sum without inverting.
#pragma once

#include "base/phasors.hpp"
#include "tied/cells.hpp"

namespace rankwise {

// Scores are signed and measured from the tilt's centre, so that the sum hardly depends on the
// number drawn. A tie that is more often drawn than not is flipped: it counts the observations left
// behind, so that no chance exceeds 1/2. Those ties come first.
class TiltedUrn {
 public:
  TiltedUrn(const Urn& urn, const Tilt& tilt, double merged_width)
      : is_free(urn.is_free),
        is_merged(&urn.merged(merged_width) != &urn.ties),
        decay(-tilt.slope),
        size_(double(urn.size)),
        tilt_(tilt) {
    Sums sums;
    for (const Tie& tie : urn.merged(merged_width)) add(tie, sums);
    variances.resize(whole_lanes(std::ssize(ties)));
    deviation = std::sqrt(sums.squares);
    divergence_ = sums.divergence.value();
    mean_draws = sums.draws.value();
    mean = sums.scores.value() + taken_offset;
  }

  const bool is_free, is_merged;
  const double decay;
  std::vector<Tie> ties;
  std::vector<double> chances, variances;  // Of one observation, and of each tie's count.
  Index flipped = 0;
  double mean_draws = 0, draws_variance = 0, mean = 0, deviation = 0;
  double taken_offset = 0;   // The part of the flipped ties' sum that is not whole.
  double frozen_chance = 0;  // That a tie which was left out is not as expected.
  double merging = 0;        // It changes the transform by about this times the frequency cubed.
  double rounding = 0;       // Relative, in the amplitudes.

  double distinct() const { return double(ties.size()); }

  // Of a tie's score times a frequency, which is low if there is an offset.
  static Angle angle(const Tie& tie, Angle frequency) {
    return frequency * Count(tie.score) + (tie.offset == 0 ? 0 : angle(tie.offset, frequency));
  }
  static Angle angle(double offset, Angle frequency) {
    return angle_of_turns(double(frequency) * 0x1p-64 * offset);
  }

  // The event in terms of the counts, without the flipped ties, which are all drawn to start with.
  Event shifted(Event event) const {
    const Count base = is_free ? 0 : Count(event.draws) * Count(tilt_.sign * tilt_.centre);
    return {is_free ? 0 : event.draws - taken_, wrapped(Count(event.limit) - base - taken_sum_)};
  }

  // A cell's part of the tail is its amplitude times E[exp(-decay (limit - sum)); the event].
  double log_amplitude(const Cell& cell) const {
    const Event event = shifted(cell.event);
    const double log = cell.log_weight - divergence_ + decay * (double(event.limit) - mean);
    if (is_free) return log;
    return log - tilt_.offset * (double(event.draws) - mean_draws) -
           tilt_.null.log_binomial(double(cell.event.draws), size_);
  }

  // How far the sum can be above its mean (sign 1) or below, but for a chance of exp(-depth). This
  // is Bennett's bound, and on the side towards which a count is not skewed, the normal one.
  double reach(int sign, double depth) const {
    auto step = [&](Index g) { return sign * (g < flipped ? -1 : 1) * score(ties[g]); };
    double widest = 0, range = 0;
    for (Index g = 0; g < std::ssize(ties); ++g) {
      widest = std::max(widest, step(g));
      range += double(ties[g].count) * (std::max(step(g), 0.0) - chances[g] * step(g));
    }
    double rate =
        std::min(std::sqrt(2 * depth) / (deviation + kTiny), kSteepest / (widest + kTiny));
    for (double previous = kInfinity;; rate /= kRateFactor) {
      double cumulant = 0;
      for (Index g = 0; g < std::ssize(ties); ++g) {
        cumulant += variances[g] * bennett(rate * step(g));
      }
      const double bound = (cumulant + depth) / rate;
      if (!(bound < previous) || rate * widest < kNearlyNormal) {
        return std::min({range, previous, bound});
      }
      previous = bound;
    }
  }

  // The characteristic function is below exp(-depth) where the sum over the ties of variance *
  // (1 - cos(angle)) exceeds this, since a geometric mean is at most the arithmetic one.
  double damping_for(double depth) const { return -live_ / 2 * std::expm1(-2 * depth / live_); }

  // The log of a bound on |E[exp(i w sum); draws]|, given the modulus of the sum over the ties of
  // variance * exp(i w score). It is Cauchy's estimate on the best circle, by the same two means.
  double log_cauchy(std::int64_t draws, double modulus) const {
    const double k = std::clamp(double(draws) + live_taken_, kTiny, live_ - kTiny);
    const double a = (live_ - k) * drawn_squares_, b = (live_ - 2 * k) * modulus;
    const double c = k * left_squares_, root = std::sqrt(b * b + 4 * a * c);
    const double radius = b > 0 ? 2 * c / (b + root) : (root - b) / (2 * a);
    const double excess =
        2 * (radius * modulus - draws_variance) + (radius * radius - 1) * drawn_squares_;
    // Around the circle it falls like exp(-x (1 - cos)), whose mean is below 1 / sqrt(1 + 2x).
    const double fall = radius * modulus * live_ / (live_ + excess);
    return std::min(
        live_ / 2 * std::log1p(excess / live_) - k * std::log(radius) - std::log1p(2 * fall) / 2,
        modulus - draws_variance);
  }

  static constexpr double kTiny = 1e-9;  // Keeps a divisor from 0.

 private:
  // Costs: any rate gives a bound, and these steer the search for a good one.
  static constexpr double kSteepest = 70, kRateFactor = 1.4, kNearlyNormal = 0.3;

  struct Sums {
    Sum divergence, draws, scores;
    double squares = 0;
  };

  const double size_;
  const Tilt& tilt_;
  std::int64_t taken_ = 0;  // The observations of the flipped ties,
  Count taken_sum_ = 0;     // and their scores.
  double divergence_ =
      0;  // Of the tilted chances from the null's, as Kullback and Leibler have it.
  // Over the observations of the ties that are kept: all, those flipped, and p^2 and q^2.
  double live_ = 0, live_taken_ = 0, drawn_squares_ = 0, left_squares_ = 0;

  static double score(const Tie& tie) { return double(tie.score) + tie.offset; }

  // Proved: at least exp(x) - 1 - x, and x^2 / 2.
  static double bennett(double x) {
    return x < 2 ? x * x / 2 * (1 + std::max(x, 0.0) * (1. / 3 + x / 7.5)) : std::exp(x) - 1 - x;
  }

  void add(const Tie& given, Sums& sums) {
    const auto [p, q] = tilt_.chance(given);
    const bool is_flipped = p > q;
    const Tie tie{tilt_.sign * (given.score - tilt_.centre), given.count,
                  tilt_.sign * given.offset};
    const double count = double(tie.count), rare = count * std::min(p, q), variance = count * p * q;
    sums.divergence.add(count * (deviance(p, tilt_.null.p) + deviance(q, tilt_.null.q)));
    sums.draws.add(is_flipped ? -rare : rare);
    sums.scores.add((is_flipped ? -rare : rare) * score(tie));
    const double exponent = std::abs(tilt_.offset) + decay * std::abs(score(tie));
    rounding += rare * exponent * accuracy::kExponentRounding;
    if (is_flipped) {
      taken_ += tie.count;
      taken_sum_ += Count(tie.count) * Count(tie.score);
      taken_offset += count * tie.offset;
    }
    if (rare < accuracy::kFrozenTie) {
      frozen_chance += rare;
      return;
    }
    ties.push_back(tie);
    chances.push_back(std::min(p, q));
    variances.push_back(variance);
    if (is_flipped) {
      std::swap(ties[flipped], ties.back());
      std::swap(chances[flipped], chances.back());
      std::swap(variances[flipped], variances.back());
      ++flipped;
      live_taken_ += count;
    }
    live_ += count;
    drawn_squares_ += count * p * p;
    left_squares_ += count * q * q;
    draws_variance += variance;
    sums.squares += variance * score(tie) * score(tie);
    merging += variance * given.spread * given.spread * given.spread * accuracy::kMergedThirdMoment;
  }
};

}  // namespace rankwise
