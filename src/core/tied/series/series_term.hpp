// One rank sum of a series (series.hpp), as a mixture over k, the number of draws outside the
// pool's first tie. k is hypergeometric, and given k the sum has six cumulants in closed form.
#pragma once

#include <array>
#include <vector>

#include "tied/pool.hpp"

namespace rankwise {

// The scores outside the first tie, about their mean.
struct RestSums {
  std::array<double, 7> powers = {};  // From the second on.
  double tie_width = 0;               // Of the tie of a typical one: a root mean square.

  explicit RestSums(const Pool& pool) {
    const double rest = double(pool.size - pool.count(0));
    double second = 0, third = 0, fourth = 0, fifth = 0, sixth = 0, cubes = 0;
    std::int64_t edge = pool.count(0) - pool.size;
    for (Index g = 1; g < pool.distinct(); ++g) {
      const std::int64_t size = pool.count(g);
      const double count = double(size), score = double(edge + size), square = score * score;
      const double even = count * square, higher = even * square;
      second += even;
      third += even * score;
      fourth += higher;
      fifth += higher * score;
      sixth += higher * square;
      cubes += count * count * count;
      edge += 2 * size;
    }
    powers = {0, 0, second, third, fourth, fifth, sixth};
    tie_width = 2 * std::sqrt(cubes / rest);
  }
};

// Part of a tilted distribution.
struct Component {
  double mass = 0, mean = 0, variance = 0, third = 0, fourth = 0;
  // The fourth cumulant given every term's k. A tilt or ties may take that to 0 where few draws are
  // far from normal, so it is kept at least as large as that of uniform draws.
  double fourth_within = 0;
};

class SeriesTerm {
 public:
  // The term is `factor` times the centred sum of the scores drawn. The pool has two ties or more.
  SeriesTerm(const Pool& own, const RestSums& sums, std::int64_t draws, double factor, double times)
      : pool(own),
        weight(factor),
        step(factor * double(own.size)),
        copies(times),
        tie_width(std::abs(factor) * sums.tie_width),
        draws_(double(draws)),
        first_(double(own.count(0))),
        rest_(double(own.size) - first_),
        mean_count_(draws_ * rest_ / double(own.size)),
        fewest_(std::max(draws_ - first_, 0.0)),
        most_(std::min(draws_, rest_)),
        log_constant_(log_factorial(rest_) + log_factorial(first_) + log_factorial(draws_) +
                      log_factorial(first_ + rest_ - draws_) - log_factorial(first_ + rest_)) {
    double power = factor;
    for (int r = 2; r <= 6; ++r) {
      power *= factor;
      powers_[r] = sums.powers[r] * power;
    }
    for (int j = 0; j < 3; ++j) {
      const double left = rest_ - 2 * j;
      per_pair_[j] = left > 1 ? 1 / (left * (left - 1)) : 0;
      per_left_[j] = left > 2 ? 1 / (left - 2) : 0;
    }
  }

  const Pool pool;
  const double weight, step;  // The latter is what one more draw outside the first tie adds.
  const double copies, tie_width;

  // What `tilt` finds. The components are for k = first_count, and on by `stride`.
  std::vector<Component> components;
  double first_count = 0, stride = 1;
  Component whole;
  double log_moment = 0;  // The cumulant function.
  double truncation = 0;  // An estimate of what its series leaves out.

  // Where k varies much, a few of its values give the moments of the whole, by the trapezoid rule.
  void tilt(double slope, bool at_every_count) {
    const double centre = likeliest_count(slope * step);
    stride = at_every_count ? 1 : std::max(std::floor(kStride * count_deviation(centre)), 1.0);
    components.clear();
    logs_.clear();
    peak_ = -kInfinity;
    walk(slope, centre, -stride);
    std::reverse(components.begin(), components.end());
    std::reverse(logs_.begin(), logs_.end());
    first_count = centre - stride * double(std::ssize(components) - 1);
    walk(slope, centre + stride, stride);
    normalise();
    mix();
    truncation = slope == 0 ? 0 : next_terms(slope);
  }

  // The size of the whole's characteristic function where the steps of k line up.
  double alignment() const {
    double sum = 0, k = first_count;
    for (const Component& each : components) {
      const double normal = 2 * std::numbers::pi * std::numbers::pi * each.variance / (step * step);
      sum += each.mass * std::exp(-std::min(normal, kSideLobe * std::min(k, rest_ - k)));
      k += stride;
    }
    return sum;
  }

  // For k of 0 to 2, if all draws can come from the first tie.
  bool may_be_empty() const { return fewest_ == 0; }
  double empty_value() const { return -mean_count_ * step; }
  double log_empty_chance() const { return log_chance(0); }

  // The chance of one given draw outside the first tie, after so many, over that of none more.
  double odds_after(double k) const { return (draws_ - k) / (first_ - draws_ + k + 1); }

  // Reads the observations outside the first tie by what they add to the sum, in either order.
  class Reader {
   public:
    Reader(const SeriesTerm& term, bool is_rising)
        : left(term.rest_),
          pool_(term.pool),
          weight_(term.weight),
          change_(is_rising == (term.weight > 0) ? 1 : -1),
          g_(change_ > 0 ? 1 : pool_.distinct() - 1),
          edge_(change_ > 0 ? pool_.count(0) : 2 * pool_.size - pool_.count(0)) {}

    double left;  // The observations of this tie and the later ones.

    double count() const { return double(pool_.count(g_)); }
    double value() const { return weight_ * double(edge_ + change_ * pool_.count(g_)); }
    void advance() {
      left -= count();
      edge_ += 2 * change_ * pool_.count(g_);
      g_ += change_;
    }

   private:
    const Pool& pool_;
    const double weight_;
    const Index change_;
    Index g_;
    std::int64_t edge_;
  };

  // The observations that add at most `room`.
  double singles(double room) const {
    Reader falling(*this, false);
    if (Reader(*this, true).value() > room) return 0;
    while (falling.value() > room) falling.advance();
    return falling.left;
  }

  // The ordered pairs of one of these and one of another's that do.
  double pairs(const SeriesTerm& other, double room) const {
    Reader rising(*this, true), falling(other, false);
    if (Reader(*this, false).value() + falling.value() <= room) return rising.left * falling.left;
    if (rising.value() + Reader(other, true).value() > room) return 0;
    double count = 0;
    while (rising.left > 0 && falling.left > 0) {
      if (rising.value() + falling.value() > room) {
        falling.advance();
      } else {
        count += rising.count() * falling.left;
        rising.advance();
      }
    }
    return count;
  }

  // Proved: at most this much is left out beyond the least component, which is exp(-kDepth) of the
  // greatest, if they fall as fast as a normal curve.
  static constexpr double kLeftOut = 2e-6;

 private:
  static constexpr double kDepth = 14;
  // Proved: at this part of a deviation, the trapezoid rule is off by about exp(-16) or less.
  static constexpr double kStride = 0.7;
  // Proved: beyond its first zero, a uniform draw's characteristic function is below exp(-this).
  static constexpr double kSideLobe = 1.5;
  // Proved: if no score is tilted by more than this, the series of its exponential falls as
  // `next_terms` assumes. A few far scores could otherwise outweigh all that the moments show.
  static constexpr double kFurthestTilt = 3.5;
  static constexpr double kUniformKurtosis = 1.2;  // Proved: its size, for one draw.

  const double draws_, first_, rest_, mean_count_, fewest_, most_, log_constant_;
  double powers_[7] = {}, per_pair_[3], per_left_[3], peak_ = 0;
  std::vector<double> logs_;  // Of the components' masses.

  // Stirling's series, which is within 3e-6 from 2 on.
  static double log_factorial(double n) {
    if (n < 2) return 0;
    constexpr double kLogRootTwoPi = 0.9189385332046728;
    const double r = 1 / n, series = r * (1. / 12 - r * r * (1. / 360 - r * r / 1260));
    return (n + 0.5) * std::log(n) - n + kLogRootTwoPi + series;
  }

  double log_chance(double k) const {
    return log_constant_ - log_factorial(k) - log_factorial(rest_ - k) - log_factorial(draws_ - k) -
           log_factorial(first_ - draws_ + k);
  }

  // Of k + 1 over that of k.
  double ratio_after(double k) const {
    return (rest_ - k) * (draws_ - k) / ((k + 1) * (first_ - draws_ + k + 1));
  }

  // The k at which the two-by-two table has these log odds.
  double likeliest_count(double log_odds) const {
    const double inverse = std::exp(-std::clamp(log_odds, -2 * kDepth, 2 * kDepth));
    const double a = 1 - inverse, b = rest_ + draws_ + inverse * (first_ - draws_),
                 c = rest_ * draws_;
    const double root = std::sqrt(std::max(b * b - 4 * a * c, 0.0));
    return std::clamp(std::round(b > 0 ? 2 * c / (b + root) : (b - root) / (2 * a)), fewest_,
                      most_);
  }

  double count_deviation(double k) const {
    if (k == fewest_ || k == most_) return 0;
    return 1 / std::sqrt(1 / k + 1 / (rest_ - k) + 1 / (draws_ - k) + 1 / (first_ - draws_ + k));
  }

  // Of k draws without replacement, from the second on. Each moment is that of coins with a chance
  // p, with the chance that j given scores are drawn and j are not in place of (pq)^j.
  std::array<double, 7> cumulants(double k) const {
    const double left = rest_ - k, *p = powers_;
    const double y1 = k * left * per_pair_[0], y2 = y1 * (k - 1) * (left - 1) * per_pair_[1];
    const double y3 = y2 * (k - 2) * (left - 2) * per_pair_[2];
    const double odd1 = y1 * (left - k) * per_left_[0], odd2 = y2 * (left - k) * per_left_[1];
    const double m2 = p[2] * y1, m3 = p[3] * odd1;
    const double m4 = p[4] * (y1 - 6 * y2) + 3 * p[2] * p[2] * y2;
    const double m5 = p[5] * (odd1 - 12 * odd2) + 10 * p[2] * p[3] * odd2;
    const double m6 = p[6] * (y1 - 30 * y2 + 120 * y3) + 15 * p[4] * p[2] * (y2 - 6 * y3) +
                      10 * p[3] * p[3] * (y2 - 4 * y3) + 15 * p[2] * p[2] * p[2] * y3;
    return {0,
            0,
            m2,
            m3,
            m4 - 3 * m2 * m2,
            m5 - 10 * m2 * m3,
            m6 - 15 * m4 * m2 - 10 * m3 * m3 + 30 * m2 * m2 * m2};
  }

  // Adds components from k on, until they are negligible.
  void walk(double slope, double k, double change) {
    const double s1 = slope, s2 = s1 * slope / 2, s3 = s2 * slope / 3, s4 = s3 * slope / 4;
    const double s5 = s4 * slope / 5, s6 = s5 * slope / 6;
    for (double log = kNaN; fewest_ <= k && k <= most_; k += change) {
      if (std::isnan(log) || stride > 1) {
        log = log_chance(k);
      } else {
        log += change > 0 ? std::log(ratio_after(k - 1)) : -std::log(ratio_after(k));
      }
      const std::array<double, 7> c = cumulants(k);
      const double shift = (k - mean_count_) * step;
      const double log_mass =
          log + s1 * shift + s2 * c[2] + s3 * c[3] + s4 * c[4] + s5 * c[5] + s6 * c[6];
      const double mean = shift + s1 * c[2] + s2 * c[3] + s3 * c[4] + s4 * c[5] + s5 * c[6];
      const double variance = c[2] + s1 * c[3] + s2 * c[4] + s3 * c[5] + s4 * c[6];
      const double third = c[3] + s1 * c[4] + s2 * c[5] + s3 * c[6];
      const double fourth = c[4] + s1 * c[5] + s2 * c[6];
      const double uniform =
          kUniformKurtosis * variance * variance / std::max(std::min(k, rest_ - k), 1.0);
      const double within = fourth > uniform ? fourth : std::min(fourth, -uniform);
      components.push_back({0, mean, variance, third, fourth, within});
      logs_.push_back(log_mass);
      peak_ = std::max(peak_, log_mass);
      if (!(log_mass > peak_ - kDepth)) return;
    }
  }

  void normalise() {
    double total = 0;
    for (std::size_t i = 0; i < components.size(); ++i) {
      components[i].mass = std::exp(logs_[i] - peak_);
      total += components[i].mass;
    }
    for (Component& each : components) each.mass *= 1 / total;
    log_moment = peak_ + std::log(total * stride);
  }

  // Measured: the odd terms and the even ones each fall by at most twice their last ratio. They are
  // taken at the mean k; those of one draw stand for fewer.
  double next_terms(double slope) const {
    if (std::abs(slope * weight) * rest_ > kFurthestTilt && powers_[2] > 0) return kInfinity;
    double mean = first_count;
    for (std::size_t i = 0; i < components.size(); ++i)
      mean += components[i].mass * stride * double(i);
    const std::array<double, 7> c = cumulants(std::max(std::min(std::round(mean), rest_ - 1), 1.0));
    double terms[7] = {}, power = 1;
    for (int r = 1; r <= 6; ++r) {
      power *= slope / r;
      terms[r] = std::abs(power * c[r]);
    }
    auto after = [&](int r) { return terms[r] * std::fmin(2 * terms[r] / terms[r - 2], 1); };
    return (after(5) + after(6)) * std::min({mean, rest_ - mean, 1.0});
  }

  void mix() {
    whole = {1};
    for (const Component& each : components) whole.mean += each.mass * each.mean;
    for (const auto& [mass, mean, variance, third, fourth, within] : components) {
      const double d = mean - whole.mean, square = d * d;
      whole.variance += mass * (variance + square);
      whole.third += mass * (third + d * (3 * variance + square));
      whole.fourth += mass * (fourth + 4 * d * third + 3 * variance * variance +
                              square * (6 * variance + square));
      whole.fourth_within += mass * within;
    }
    whole.fourth -= 3 * whole.variance * whole.variance;
  }
};

}  // namespace rankwise
