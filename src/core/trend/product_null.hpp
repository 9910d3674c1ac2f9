// The null of Jonckheere's J where x or y has no ties in each stratum. Its generating function G is
// a product of powers of 1 - q^i. On a circle through the saddlepoint, the trapezoid rule gives a
// tail with full relative accuracy, and one FFT of the power series of log G gives every point.
#pragma once

#include <map>
#include <numbers>

#include "base/phasors.hpp"
#include "trend/table_null.hpp"

namespace rankwise::trend {

class ProductNull {
 public:
  // Each stratum multiplies G by the q-factorial of its size over those of its ties.
  explicit ProductNull(const Design& design) {
    std::map<Index, double> steps;
    for (const Margins& stratum : design) {
      ++steps[total_of(stratum.first)];
      for (const Index size : stratum.first) --steps[size];
    }
    double power = 0;
    for (auto step = steps.rbegin(); step != steps.rend();) {
      power += step->second;
      const Index top = step->first, bottom = ++step == steps.rend() ? 0 : step->first;
      for (Index i = top; i > bottom && power != 0; --i) factors_.push_back({double(i), power});
    }
    for (const auto [i, times] : factors_) {
      pairs_ += times * i;
      variance_ += times * i * i / 12;
      count_ += std::max(times, 0.0);
    }
  }

  double cost() const {
    const double deviation = std::sqrt(variance_);
    return count_ > kMostFactors || deviation > kMostDeviation ? kInfinity : kUnitCost * deviation;
  }

  // log P(sign * S <= sign * score). Scores in ascending order of magnitude share most of the work.
  double log_tail(std::int64_t score, int sign, Interrupt& interrupt) {
    const auto pairs = std::int64_t(pairs_);
    const std::int64_t j = (std::clamp(sign * score, -pairs - 1, pairs) + pairs) >> 1;
    if (2 * j + 1 == pairs) return -std::numbers::ln2;
    if (2 * j < pairs) return lower_half(j, interrupt);
    return std::log1p(-std::exp(lower_half(pairs - 1 - j, interrupt)));
  }

 private:
  // Measured: with this many factors, rounding moves a tail by up to a relative 4e-12.
  static constexpr double kMostFactors = 5000;
  // Only costs: the FFT has 33 to 66 points for each unit of J's deviation.
  static constexpr double kMostDeviation = 1e5, kUnitCost = 1500;
  static constexpr double kDepth = 45;  // Terms below exp(-45) of the largest are left out.

  struct Factor {  // (1 - q^i)^power
    double i, power;
  };
  std::vector<Factor> factors_;
  double pairs_ = 0, variance_ = 0, count_ = 0;
  // The circle is q = exp(-decay + i angle), and serves the values of J around `middle_`.
  double middle_ = -1, decay_ = 0, log_peak_ = 0;
  std::vector<std::pair<Angle, Complex>> terms_;

  double lower_half(std::int64_t j, Interrupt& interrupt) {
    if (j < 0) return -kInfinity;
    // Values within about a deviation share a circle, which depends on no other tail.
    const double reach = double(j + 1) / std::sqrt(std::min(count_, 2 * std::sqrt(double(j + 1))));
    const auto width = std::int64_t(std::bit_floor(Count(std::max(reach, 1.0))));
    const double middle = double(j - j % width) + double(width) / 2;
    if (middle != middle_) place_circle(middle, width, interrupt);
    Sum sum;
    for (const auto& [angle, term] : terms_) {
      sum.add((term * phasor(-turns_of(angle * Count(j)))).re);
    }
    return log_peak_ + decay_ * double(j) + std::log(sum.value());
  }

  // Newton's method, from two deviations out, which keeps away from the pole of 1 / (1 - q).
  double find_decay(double target) {
    for (decay_ = 2 / std::sqrt(variance_);;) {
      double excess = -target, variance = 0;
      for (const auto [i, power] : factors_) {
        const double mean = i / std::expm1(std::min(decay_ * i, 300.0));
        excess -= power * mean;
        variance -= power * mean * (mean + i);
      }
      if (!(excess > 0.2 * std::sqrt(variance))) return std::sqrt(variance);
      decay_ += excess / variance;
    }
  }

  void place_circle(double middle, std::int64_t width, Interrupt& interrupt) {
    interrupt.check();
    middle_ = middle;
    const double deviation = find_decay(middle);
    const auto reach = Index(kDepth / decay_) + 1;
    const Fourier fourier(Index(std::bit_ceil(Count(10 * deviation) + reach + width + kLanes)));
    Phasors logs(fourier.size);
    Sum peak;
    for (const auto [i, power] : factors_) {
      peak.add(power * std::log(-std::expm1(-decay_ * i) / (decay_ * i)));
      for (Index k = Index(i); k < reach; k += Index(i)) logs.re[k] -= power * i;
    }
    for (Index k = 1; k < reach; ++k) logs.re[k] *= std::exp(-decay_ * double(k)) / double(k);
    fourier.transform(logs);
    log_peak_ = peak.value();
    terms_.clear();
    const double radius = std::exp(-decay_), gap = -std::expm1(-decay_);
    for (Index k = 0; 2 * k <= fourier.size; ++k) {
      const Complex log = logs[fourier.place(k)] - logs[0];
      if (log.re < -kDepth) continue;
      const Angle angle = angle_of(k, fourier.size);
      const Complex pole = phasor_less_one(turns_of(angle)) * -radius + gap;
      const double weight = (k == 0 || 2 * k == fourier.size ? 1.0 : 2.0) / double(fourier.size);
      const Complex direction = Complex{std::cos(log.im), std::sin(log.im)} * pole.conjugate();
      terms_.emplace_back(angle, direction * (weight * std::exp(log.re) / pole.norm()));
    }
  }
};

}  // namespace rankwise::trend
