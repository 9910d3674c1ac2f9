// Exponential tilting of an urn. Each ball is taken on its own, with log odds that are linear in
// its score, chosen so that the expected sum is the limit and the expected number is the draws.
#pragma once

#include <complex>
#include <numbers>
#include <vector>

#include "urn.hpp"

namespace rankwise {

struct Tilt {
  double centre;          // A ball's log odds exceed the null's by
  double offset, slope;   // offset + slope * (score - centre).
  double rate;            // The divergence of the tilted distribution from the null.
  double variance;        // Of the sum, given the number taken unless the urn is free.
  double skewness;        // Of the same.
  double count_variance;  // Of the number taken, as a multiple of the null's; 1 for a free urn.
  double stride;          // Sums lie on a lattice of this spacing.
  double shortfall;       // Null deviations by which the aim was lowered, to keep off the mean.
  double is_smooth;       // 1 if no lump in the distribution can show in the tail.
};

class Tilting {
 public:
  Tilting(const Urn& urn, Interrupt& interrupt) : urn_(urn), interrupt_(interrupt) {}

  // `resolution` is the inverse of the relative size of the lumps that are tolerated.
  Tilt solve(double resolution) {
    aim();
    double width = double(urn_.score(urn_.groups - 1) - urn_.score(0)) / 32, highest = 0;
    for (int round = 0; round < 64; ++round) {
      merge_groups(width);
      const bool is_merged = std::ssize(points_) < urn_.groups;
      tilt_.slope = root(tilt_.slope, 1 / deviation_, [&](double slope) {
        Residual excess = sum_excess(slope);
        // Merged groups may not reach the target at all, so they are refined first.
        if (is_merged && -slope * width > 1) excess.value = 0;
        return excess;
      });
      highest = resolution * std::max(-tilt_.slope, 1 / std::sqrt(tilt_.variance));
      // Merged groups must be narrow beside both the tilt and the shortest wave that is examined.
      const double needed = std::min(std::cbrt(0.01 / balls_) / -tilt_.slope, 2 / highest);
      if (!(needed < width) || !is_merged) break;
      width = std::max(needed / 2, width / 64);
    }
    tilt_.rate = tilt_.slope * target_;
    for (const Point& point : points_) tilt_.rate -= point.balls * cumulant(log_odds(point));
    for (const Point& point : points_) {
      const double distance = point.score - mean_score_;
      tilt_.skewness += point.skew * distance * distance * distance;
    }
    tilt_.skewness /= tilt_.variance * std::sqrt(tilt_.variance);
    tilt_.is_smooth = is_near_normal() && is_smooth(highest, resolution);
    tilt_.count_variance = urn_.is_free() ? 1 : weight_ / (balls_ * share_ * (1 - share_));
    return tilt_;
  }

 private:
  struct Point {
    double score, balls;          // The score is centred.
    double weight = 0, skew = 0;  // The second and third cumulants of the number taken.
  };
  struct Residual {
    double value, derivative, tolerance;
  };

  const Urn& urn_;
  Interrupt& interrupt_;
  Tilt tilt_{};
  std::vector<Point> points_;
  double balls_ = 0, share_ = 0.5, target_ = 0, deviation_ = 0, weight_ = 0, mean_score_ = 0;

  // Aims half a step above the limit, which corrects for the lattice.
  void aim() {
    Sum total;
    for (Index g = 0; g < urn_.groups; ++g) {
      balls_ += double(urn_.count(g));
      total.add(double(urn_.count(g)) * double(urn_.score(g)));
    }
    if (!urn_.is_free())
      share_ = double(urn_.draws) / balls_, tilt_.centre = total.value() / balls_;
    std::int64_t lowest = 0, left = urn_.draws;
    double squares = 0;
    for (Index g = 0; g < urn_.groups; ++g) {
      const std::int64_t taken = std::clamp<std::int64_t>(left, 0, urn_.count(g));
      const double score = double(urn_.score(g)) - tilt_.centre;
      lowest += taken * urn_.score(g), left -= taken;
      squares += double(urn_.count(g)) * score * score;
    }
    const std::int64_t stride =
        std::max<std::int64_t>(1, urn_.stride(0, urn_.groups, urn_.is_free() ? 0 : urn_.score(0)));
    const double mean = share_ * total.value();
    const double wanted = double(urn_.limit - (urn_.limit - lowest) % stride) + 0.5 * stride - mean;
    deviation_ = std::sqrt(share_ * (1 - share_) * squares);
    target_ = std::min(wanted, -std::min(0.01 * deviation_, (mean - double(lowest)) / 2));
    tilt_.stride = double(stride);
    tilt_.shortfall = (wanted - target_) / deviation_;
    tilt_.slope = target_ / (deviation_ * deviation_);
  }

  // Replaces groups that lie within `width` by two points with their mean and variance.
  void merge_groups(double width) {
    points_.clear();
    for (Index g = 0, stop; g < urn_.groups; g = stop) {
      const std::int64_t origin = urn_.score(g);
      stop = gallop(g + 1, urn_.groups, [&](Index k) { return urn_.score(k) - origin < width; });
      if (stop - g <= 2) stop = g + 1;
      double balls = 0, sum = 0, squares = 0;
      for (Index k = g; k < stop; ++k) {
        const double count = double(urn_.count(k)), score = double(urn_.score(k) - origin);
        balls += count, sum += count * score, squares += count * score * score;
      }
      const double mean = sum / balls, middle = double(origin) - tilt_.centre + mean;
      const double spread = std::sqrt(std::max(0.0, squares / balls - mean * mean));
      if (stop == g + 1) {
        points_.push_back({middle, balls});
      } else {
        points_.insert(points_.end(), {{middle - spread, balls / 2}, {middle + spread, balls / 2}});
      }
    }
  }

  double log_odds(const Point& point) const { return tilt_.offset + tilt_.slope * point.score; }

  double cumulant(double h) const {
    if (h > 30) return std::log(share_ + (1 - share_) * std::exp(-h)) + (1 - share_) * h;
    return std::log1p(share_ * std::expm1(h)) - share_ * h;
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
  Residual sum_excess(double slope) {
    tilt_.offset -= (slope - tilt_.slope) * mean_score_;
    tilt_.slope = slope;
    double sum = 0, surplus = 0;
    const double null_log_odds = std::log(share_ / (1 - share_));
    root(tilt_.offset, 1, [&](double offset) {
      if (points_.size() > 1024) interrupt_.check();
      tilt_.offset = offset;
      sum = surplus = weight_ = 0;
      for (Point& point : points_) {
        const double h = null_log_odds + log_odds(point), odds = std::exp(-std::abs(h));
        const double rare = odds / (1 + odds);
        const double extra = point.balls * (h < 0 ? rare - share_ : (1 - share_) - rare);
        surplus += extra, sum += extra * point.score;
        weight_ += point.weight = point.balls * rare * (1 - rare);
        point.skew = point.weight * (h < 0 ? 1 - 2 * rare : 2 * rare - 1);
      }
      return Residual{urn_.is_free() ? 0 : surplus, weight_, 1e-9 * std::sqrt(weight_)};
    });
    mean_score_ = tilt_.variance = 0;
    if (!urn_.is_free() && weight_ > 0) {
      for (const Point& point : points_) mean_score_ += point.weight * point.score / weight_;
    }
    for (const Point& point : points_) {
      tilt_.variance += point.weight * (point.score - mean_score_) * (point.score - mean_score_);
    }
    return {sum - surplus * mean_score_ - target_, tilt_.variance,
            1e-8 * std::sqrt(tilt_.variance)};
  }

  // The formula's error is about an eighth of this kurtosis, which a rare far score drives up.
  bool is_near_normal() const {
    double fourth = 0;
    for (const Point& point : points_) {
      const double square = (point.score - mean_score_) * (point.score - mean_score_);
      fourth += point.weight * square * square;
    }
    return fourth < 0.16 * tilt_.variance * tilt_.variance;
  }

  // Whether the characteristic function stays small from its first decay to the frequency
  // `highest`. Its modulus is at most exp(-damping), and the root of the damping changes by at most
  // deviation / sqrt(2) for each unit of frequency, which says how far it is safe to step.
  bool is_smooth(double highest, double resolution) {
    const double deviation = std::sqrt(tilt_.variance);
    const double end = std::min(highest, std::numbers::pi / tilt_.stride);
    if (!(5 / deviation < end)) return false;
    std::erase_if(points_, [&](const Point& point) { return point.weight < 1e-9; });
    for (double frequency = 5 / deviation; frequency < end;) {
      if (points_.size() > 1024) interrupt_.check();
      std::complex<double> sum;
      for (const Point& point : points_) {
        sum += std::polar(point.weight, frequency * (point.score - mean_score_));
      }
      const double damping = weight_ - (urn_.is_free() ? sum.real() : std::abs(sum));
      const double needed = std::log(std::min(resolution, highest / frequency));
      if (!(damping > needed)) return false;
      const double room = std::max(std::sqrt(damping) - std::sqrt(needed), 0.25);
      frequency += room * std::numbers::sqrt2 / deviation;
    }
    return true;
  }
};

}  // namespace rankwise
