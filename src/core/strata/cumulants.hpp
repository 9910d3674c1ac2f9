// The saddlepoint of a stratified rank sum, and how lumpy the sum is there.
#pragma once

#include "strata/costs.hpp"
#include "strata/tilted_stratum.hpp"

namespace rankwise {

// The tilted distribution whose mean is the limit. What is not known is infinite.
struct StratifiedTilt {
  double log_bound;  // Chernoff's bound on the tail.
  double slope, deviation, skewness = kInfinity, kurtosis = kInfinity;
  double stride =
      0;  // Of the lattice, if all strata share one; the limit is then between two points.
  double lumps = kInfinity;  // An estimate of the relative error of treating the sum as smooth.
  // Where the sum lies only near a lattice: the distance from the limit down to its nearest point,
  // and the standard deviation of the sum about those points.
  double phase = 0, blur = 0;

  // The density at the limit, over the tail.
  double hazard() const { return std::abs(slope) + kCentralHazard / deviation; }
};

class StratifiedCumulants {
 public:
  std::vector<TiltedStratum> strata;

  StratifiedCumulants(const StratifiedTail& tail, Interrupt& interrupt)
      : tail_(tail), interrupt_(interrupt) {
    strata.reserve(tail.strata.size());
    for (std::size_t h = 0; h < tail.strata.size(); ++h) {
      strata.emplace_back(tail.strata[h], tail.outlines[h]);
    }
  }

  // To within `tolerance` standard deviations, by Newton's method on differences of the rate.
  StratifiedTilt solve(double limit, double tolerance) {
    // No finite slope reaches the least sum.
    limit = std::max(limit, kLeastLimit / double(tail_.classes.back().divisor));
    double deviation = std::sqrt(tail_.variance), low = -kInfinity, high = kInfinity;
    double slope = std::clamp((limit - tail_.mean) / tail_.variance, -kFirstSlope, kFirstSlope);
    for (int round = 0; round < 2 * kPatience; ++round) {
      for (TiltedStratum& stratum : strata) stratum.prepare_for(slope);
      const double step = difference_step(slope, deviation), at = rate(slope, limit);
      const double up = rate(slope + step, limit) - at, down = rate(slope - step, limit) - at;
      deviation = std::sqrt(std::max(up + down, std::numeric_limits<double>::min())) / step;
      double offset = (up - down) / (2 * step * deviation);  // Of the mean, in deviations.
      if (std::abs(offset) < kNear) {
        const double far_up = rate(slope + 2 * step, limit) - at;
        const double far_down = rate(slope - 2 * step, limit) - at;
        // The third, fourth and second differences.
        const double odd = far_up - far_down - 2 * (up - down);
        const double even = far_up + far_down - 4 * (up + down);
        const double square = std::max(up + down - even / 12, (up + down) / 2);
        if (square > 0) offset = ((up - down) / 2 - odd / 12) / std::sqrt(square);
        if (square > 0 && (std::abs(offset) < tolerance || round > kPatience)) {
          deviation = std::sqrt(square) / step;
          const double skewness = odd / (2 * square * std::sqrt(square));
          return {at - offset * offset / 2, slope - offset / deviation,
                  deviation * (1 - skewness * offset / 2), skewness, even / (square * square)};
        }
      }
      (offset > 0 ? high : low) = slope;
      const double most = longest_move(slope);
      const double next = slope - std::clamp(offset / deviation, -most, most);
      if (high - low < kNarrowest * step || !(std::abs(next) < kSteepest)) break;
      slope = low < next && next < high ? next : (low + high) / 2;
    }
    if (!std::isfinite(slope)) slope = 0;
    return {rate(slope, limit), slope, deviation};
  }

  // `resolution` is the least ratio of the tail's own scale to a period that is disregarded.
  StratifiedTilt saddlepoint(double resolution) {
    double limit = tail_.limit, stride = 0;
    if (tail_.classes.size() == 1) {
      const StratifiedTail::Class& only = tail_.classes[0];
      const double steps =
          double(only.limit - tail_.is_strict) + tail_.shift * double(only.divisor);
      stride = double(only.stride) / double(only.divisor);
      limit = (std::floor(steps / double(only.stride)) + 0.5) * stride;
    }
    StratifiedTilt tilt = solve(limit, kTolerance);
    tilt.stride = stride;
    if (!std::isfinite(tilt.skewness)) return tilt;
    tilt.lumps = lumps(tilt, resolution);
    if (stride == 0 && tilt.lumps > kSlightLumps) fit_lattice(tilt);
    return tilt;
  }

 private:
  // These steer the search, so they are only costs.
  static constexpr double kLeastLimit = 0.3, kFirstSlope = 8, kNear = 0.2;
  static constexpr double kNarrowest = 1e-9, kSteepest = 1e13;
  static constexpr int kPatience = 100;
  static double longest_move(double slope) { return 4 + 3 * std::abs(slope); }

  // The rest are measured, against exact tails (benchmarks/saddlepoint_search.py).
  static constexpr double kTolerance = 1e-3, kSlightLumps = 1e-3;
  static double difference_step(double slope, double deviation) {
    return std::min(0.5 / deviation, 0.25 + std::abs(slope) / 16);
  }
  // In radians / deviation: the end of the central peak, and the spacing of the looks beyond it.
  static constexpr double kCentralPeak = 6, kLookSpacing = 0.7;
  // Each look stands for its spacing on both sides of 0, over sqrt(2 pi).
  static constexpr double kLookWeight = 0.56;
  static constexpr double kUnseenRoot = 4;  // Of a decay that is too great to matter.
  // A lattice is fitted from this deviation on, by differences of this step over the deviation. The
  // remainder's error is like Berry and Esseen's bound with this constant, and overstated so much.
  static constexpr double kLeastLatticeDeviation = 4, kLatticeStep = 0.2;
  static constexpr double kBerryEsseen = 0.2, kOverstated = 2.5;

  const StratifiedTail& tail_;
  Interrupt& interrupt_;
  Phasors phasors_;

  double copies(std::size_t h) const { return double(tail_.strata[h].copies); }

  double rate(double slope, double limit) {
    Sum sum{-slope * limit};
    for (std::size_t h = 0; h < strata.size(); ++h) {
      if (h % cost::kCellsPerCheck == 0) interrupt_.check();
      sum.add(copies(h) * strata[h].cumulant(slope));
    }
    return sum.value();
  }

  // With two values in each stratum, a stratum's sum moves in steps of N / (N + 1). So the whole is
  // a count times their mean step, plus a small remainder that is nearly normal.
  void fit_lattice(StratifiedTilt& tilt) {
    auto is_binary = [](const Stratum& stratum) { return stratum.distinct() == 2; };
    if (!std::all_of(tail_.strata.begin(), tail_.strata.end(), is_binary)) return;
    if (tilt.deviation < kLeastLatticeDeviation) return;
    struct Steps {
      double shortfall, mean, variance;  // The step's from 1; and of the number of steps.
    };
    std::vector<Steps> all;
    double variance = 0, shortfall = 0;
    for (std::size_t h = 0; h < strata.size(); ++h) {
      const double own = 1 / double(tail_.strata[h].divisor());
      const double change = kLatticeStep / tilt.deviation, step = change * (1 - own);
      const double at = strata[h].cumulant(tilt.slope),
                   up = strata[h].cumulant(tilt.slope + change);
      const double down = strata[h].cumulant(tilt.slope - change);
      all.push_back({own, copies(h) * (up - down) / (2 * step),
                     copies(h) * std::max(up + down - 2 * at, 0.0) / (step * step)});
      variance += all.back().variance;
      shortfall += all.back().variance * own;
    }
    shortfall /= variance;
    double mean = 0, second = 0, third = 0;
    for (const Steps& each : all) {
      const double rest = shortfall - each.shortfall;
      mean += each.mean * rest;
      second += each.variance * rest * rest;
      third += each.variance * std::abs(rest * rest * rest);
    }
    // A lump's share of the tail, times the error of the remainder.
    const double remainder = std::min(kBerryEsseen * third / (second * std::sqrt(second)), 1.0);
    const double error = tilt.hazard() * remainder / kOverstated;
    if (!(error < tilt.lumps)) return;
    tilt.stride = 1 - shortfall;
    tilt.lumps = error;
    tilt.blur = std::sqrt(second);
    tilt.phase = std::fmod(tail_.limit - mean, tilt.stride);
  }

  // The inversion integral beyond its central peak, with exp(-decay) for the characteristic
  // function. The root of the decay changes no faster than `speed`, so most frequencies are
  // skipped.
  double lumps(const StratifiedTilt& tilt, double resolution) {
    const double speed = std::sqrt(coin_variance(tilt.slope) / 2), hazard = tilt.hazard();
    const double last = std::numbers::pi / std::max(tilt.stride, 0.5 / (resolution * hazard));
    double sum = 0, frequency = kCentralPeak / tilt.deviation;
    if (!(frequency < last)) return kInfinity;
    for (int looks = 0; frequency < last && sum < 1; ++looks) {
      if (looks == cost::kMostLooks) return kInfinity;
      const double decay = decay_at(frequency);
      sum += std::exp(-decay) * kLookWeight * hazard / std::hypot(hazard, frequency);
      frequency +=
          std::max(kLookSpacing / tilt.deviation, (std::sqrt(decay) - kUnseenRoot) / speed);
    }
    return sum;
  }

  // Sets the coins, and returns the variance of their sum about each stratum's mean score.
  double coin_variance(double slope) {
    double total = 0;
    for (std::size_t h = 0; h < strata.size(); ++h) {
      strata[h].tilt(slope);
      double all = std::numeric_limits<double>::min(), first = 0, second = 0;
      for (const auto& bin : strata[h].bins) {
        all += bin.variance();
        first += bin.variance() * bin.score;
        second += bin.variance() * bin.score * bin.score;
      }
      total += copies(h) * std::max(second - first * first / all, 0.0);
    }
    return total;
  }

  double decay_at(double frequency) {
    interrupt_.check();
    double decay = 0;
    for (std::size_t h = 0; h < strata.size(); ++h) {
      const std::vector<TiltedStratum::Bin>& bins = strata[h].bins;
      if (phasors_.size() < std::ssize(bins)) phasors_.reset(std::ssize(bins));
      phasors_.set_less_one(std::ssize(bins), [&](Index b) {
        return angle_of_turns(frequency / (2 * std::numbers::pi) * bins[b].score);
      });
      double all = 0;
      Complex aligned;
      for (Index b = 0; b < std::ssize(bins); ++b) {
        all += bins[b].variance();
        aligned = aligned + (phasors_[b] + 1) * bins[b].variance();
      }
      decay += copies(h) * std::max(all - std::sqrt(aligned.norm()), 0.0);
    }
    return decay;
  }
};

}  // namespace rankwise
