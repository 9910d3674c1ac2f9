// Probabilities beyond the range of a double, and binomial ones with full relative accuracy.
#pragma once

#include <numbers>

#include "base/sample.hpp"

namespace rankwise {

// A normal density over its tail, at the mean and rounded.
inline constexpr double kCentralHazard = 0.8;

// mantissa * 2^exponent
struct Big {
  double mantissa = 0;
  std::int64_t exponent = 0;

  static Big from_log(double log) {
    if (!(log > -1e18)) return {};
    const double exponent = std::floor(log / std::numbers::ln2);
    return {std::exp(std::clamp(log - exponent * std::numbers::ln2, -1.0, 1.0)),
            std::int64_t(exponent)};
  }
  Big normalized() const {
    int shift = 0;
    const double fraction = std::frexp(mantissa, &shift);
    return {fraction, exponent + shift};
  }
  Big operator*(Big other) const { return {mantissa * other.mantissa, exponent + other.exponent}; }
  // As a multiple of 2^unit.
  double in(std::int64_t unit) const {
    return std::ldexp(mantissa, int(std::clamp<std::int64_t>(exponent - unit, -4000, 4000)));
  }
};

// x log(x / mean) + mean - x, which does not cancel near the mean (Loader 2000).
inline double deviance(double x, double mean) {
  if (!(std::abs(x - mean) < 0.1 * (x + mean)))
    return (x > 0 ? x * std::log(x / mean) : 0) + mean - x;
  const double v = (x - mean) / (x + mean), square = v * v;
  double series = 0;
  for (int odd = 17; odd > 1; odd -= 2) series = (series + 1.0 / odd) * square;
  return (x - mean) * v + 2 * x * v * series;
}

// log(n!) less Stirling's approximation.
inline double stirling_error(double n) {
  if (n < 20) {
    double ratio = 1;
    for (double k = 1; k <= n; ++k) ratio *= k / n;
    return std::log(ratio / std::sqrt(2 * std::numbers::pi * n)) + n;
  }
  const double r = 1 / (n * n);
  return (1.0 / 12 - r * (1.0 / 360 - r * (1.0 / 1260 - r * (1.0 / 1680 - r / 1188)))) / n;
}

// The chance that an observation is drawn, and that it is left; each is accurate however small it
// is.
struct Chance {
  double p = 0.5, q = 0.5;

  static Chance of(double taken, double size) { return {taken / size, (size - taken) / size}; }
  static Chance from_log_odds(double log_odds) {
    const double odds = std::exp(-std::min(std::abs(log_odds), 690.0)), usual = 1 / (1 + odds);
    return log_odds < 0 ? Chance{odds * usual, usual} : Chance{usual, odds * usual};
  }
  double log_odds() const { return std::log(p / q); }

  // With log odds that are greater by `lift`.
  Chance lifted(double lift) const {
    const double factor = std::exp(-std::abs(lift));
    const double a = lift < 0 ? p * factor : p, b = lift < 0 ? q : q * factor;
    return {a / (a + b), b / (a + b)};
  }

  // log E exp(lift * (taken - origin)), for an origin of 1 or 0.
  double log_moment(double lift, bool from_taken) const {
    if (from_taken) return Chance{q, p}.log_moment(-lift, false);
    if (lift > 30) return lift + std::log(p + q * std::exp(-lift));
    const double change = p * std::expm1(lift);
    return change > -0.5 ? std::log1p(change) : std::log(q + p * std::exp(lift));
  }

  // log P(k of n are taken)
  double log_binomial(double k, double n) const {
    const double exponent = -deviance(k, n * p) - deviance(n - k, n * q);
    if (k <= 0 || k >= n) return exponent;
    return exponent + stirling_error(n) - stirling_error(k) - stirling_error(n - k) -
           std::log(2 * std::numbers::pi * k * (n - k) / n) / 2;
  }
};

// How far from its mean a count with this variance can be, but for a chance of exp(-depth) on each
// side, by Bernstein's inequality.
inline double count_reach(double variance, double depth) {
  return depth / 3 + std::sqrt(depth * depth / 9 + 2 * depth * variance);
}

}  // namespace rankwise
