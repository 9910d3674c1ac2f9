// Tilted balls as independent binomial counts, and what can be said of their sum without inverting.
#pragma once

#include "base/phasors.hpp"
#include "tied/conditioning.hpp"

namespace rankwise {

// Scores are signed and measured from the tilt's centre, so that the sum hardly depends on the
// number drawn. A kind that is more often taken than not counts the balls left behind, so that no
// chance exceeds 1/2; those kinds come first.
class Tilted {
 public:
  Tilted(const Balls& balls, const Tilt& tilt, double width)
      : is_free(balls.is_free),
        is_merged(&balls.merged(width) != &balls.kinds),
        decay(-tilt.slope),
        size_(double(balls.size)),
        tilt_(tilt) {
    Sum divergence, surplus, sum;
    for (const Kind& kind : balls.merged(width)) {
      const auto [p, q] = tilt.chance(kind);
      const double count = double(kind.count), rare = std::min(p, q), way = p > q ? -1 : 1;
      const Kind centred{tilt.sign * (kind.score - tilt.centre), kind.count,
                         tilt.sign * kind.offset};
      divergence.add(count * (deviance(p, tilt.null.p) + deviance(q, tilt.null.q)));
      if (p > q)
        taken_ += kind.count, taken_sum_ += Count(kind.count) * Count(centred.score),
            taken_offset_ += count * centred.offset;
      surplus.add(way * count * rare), sum.add(way * count * rare * score(centred));
      rounding += count * rare * (std::abs(tilt.offset) + decay * std::abs(score(centred))) * 2e-16;
      if (count * rare < 1e-26) {
        dropped += count * rare;
        continue;
      }
      kinds.push_back(centred), chances.push_back(rare), variances.push_back(count * p * q);
      if (p > q)
        std::swap(kinds[flipped], kinds.back()), std::swap(chances[flipped], chances.back()),
            std::swap(variances[flipped++], variances.back());
      weight += count * p * q, deviation += count * p * q * score(centred) * score(centred);
      squares_[0] += count * p * p, squares_[1] += count * q * q, live_ += count;
      blur += count * p * q * kind.spread * kind.spread * kind.spread / 16;
      frozen_ -= p > q ? count : 0;
    }
    frozen_ += double(taken_), variances.resize(whole_lanes(std::ssize(kinds)));
    deviation = std::sqrt(deviation), divergence_ = divergence.value();
    mean_draws = surplus.value(), mean = sum.value() + taken_offset_;
  }

  const bool is_free, is_merged;
  const double decay;
  std::vector<Kind> kinds;
  std::vector<double> chances, variances;
  Index flipped = 0;
  double weight = 0, deviation = 0, mean_draws = 0, mean = 0;
  double dropped = 0;   // The chance that a kind which was left out is not as expected.
  double blur = 0;      // Merging changes the transform by about this times the frequency cubed.
  double rounding = 0;  // Relative, in the amplitudes.

  static double score(const Kind& kind) { return double(kind.score) + kind.offset; }

  // Of a kind's score times a frequency, which is low if there is an offset.
  static Angle angle(const Kind& kind, Angle frequency) {
    return frequency * Count(kind.score) + (kind.offset == 0 ? 0 : angle(kind.offset, frequency));
  }
  static Angle angle(double offset, Angle frequency) {
    const double turns = double(frequency) * 0x1p-64 * offset;
    return Count(std::int64_t((turns - ((turns + 0x1.8p52) - 0x1.8p52)) * 0x1p63)) * 2;
  }

  // The event in terms of the counts, without the kinds that are all taken to start with.
  Event shifted(Event event) const {
    const Count base = is_free ? 0 : Count(event.draws) * Count(tilt_.sign * tilt_.centre);
    return {is_free ? 0 : event.draws - taken_, wrapped(Count(event.limit) - base - taken_sum_)};
  }
  double offset() const { return taken_offset_; }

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
    double widest = 0, best = 0;
    for (Index g = 0; g < std::ssize(kinds); ++g) {
      const double at = sign * (g < flipped ? -1 : 1) * score(kinds[g]);
      widest = std::max(widest, at),
      best += double(kinds[g].count) * (std::max(at, 0.0) - chances[g] * at);
    }
    double rate = std::min(std::sqrt(2 * depth) / (deviation + 1e-9), 70 / (widest + 1e-9));
    for (double previous = kInfinity;; rate /= 1.4) {
      double cumulant = 0;
      for (Index g = 0; g < std::ssize(kinds); ++g) {
        const double x = rate * sign * (g < flipped ? -1 : 1) * score(kinds[g]);
        cumulant += variances[g] * (x < 2 ? x * x / 2 * (1 + std::max(x, 0.0) * (1. / 3 + x / 7.5))
                                          : std::exp(x) - 1 - x);
      }
      const double bound = (cumulant + depth) / rate;
      if (!(bound < previous) || rate * widest < 0.3) return std::min({best, previous, bound});
      previous = bound;
    }
  }

  // The characteristic function is below exp(-depth) where the sum over the kinds of variance *
  // (1 - cos(angle)) exceeds this, since a geometric mean is at most the arithmetic one.
  double damping_for(double depth) const { return -live_ / 2 * std::expm1(-2 * depth / live_); }

  // The log of a bound on |E[exp(i w sum); draws]|, given the modulus of the sum over the kinds of
  // variance * exp(i w score). It is Cauchy's estimate on the best circle, by the same two means.
  double log_bound(std::int64_t draws, double modulus) const {
    const double k = std::clamp(double(draws + taken_) - frozen_, 1e-9, live_ - 1e-9);
    const double a = (live_ - k) * squares_[0], b = (live_ - 2 * k) * modulus, c = k * squares_[1];
    const double root = std::sqrt(b * b + 4 * a * c),
                 radius = b > 0 ? 2 * c / (b + root) : (root - b) / (2 * a);
    const double excess = 2 * (radius * modulus - weight) + (radius * radius - 1) * squares_[0];
    // Around the circle it falls like exp(-x (1 - cos)), whose mean is below 1 / sqrt(1 + 2x).
    const double fall = radius * modulus * live_ / (live_ + excess);
    return std::min(
        live_ / 2 * std::log1p(excess / live_) - k * std::log(radius) - std::log1p(2 * fall) / 2,
        modulus - weight);
  }
  double mean_variance() const { return weight / live_; }

 private:
  const double size_;
  const Tilt& tilt_;
  std::int64_t taken_ = 0;
  Count taken_sum_ = 0;
  double taken_offset_ = 0, divergence_ = 0, squares_[2] = {}, live_ = 0, frozen_ = 0;
};

}  // namespace rankwise
