// The cumulant function of a stratified rank sum, its saddlepoint, and how lumpy it is there.
//
// A stratum's draws are independent coin tosses given their number. Unlike the double saddlepoint
// formula, this finds the chance of that number itself, so it stays right for many small strata.
#pragma once

#include <complex>

#include "strata/strata.hpp"

namespace rankwise {

class TiltedStratum {
 public:
  struct Bin {
    double score;  // From the pivot, and weighted.
    std::int64_t count;
    bool is_low;  // Among the lowest draws.
    Chance coin = {};
  };

  std::vector<Bin> bins;
  double lift = 0;  // At the pivot.

  TiltedStratum(const Stratum& stratum, const Outline& outline)
      : stratum_(stratum), pivot_(outline.pivot), base_(stratum.chance()) {
    untilted_ = cumulant(0);
  }

  double score_of(double score) const { return (score - pivot_) / double(stratum_.divisor()); }

  // Bins are kept fine enough for slopes up to twice this one.
  void prepare_for(double slope) {
    if (bins.empty() || std::abs(slope) > steepest_ || 16 * std::abs(slope) + 1 < steepest_) {
      fill_bins(steepest_ = std::max(2 * std::abs(slope), 1.0));
    }
  }

  double cumulant(double slope) {
    if (bins.empty()) prepare_for(slope);
    tilt(slope);
    Sum sum{std::log(chance_of_draws()) - untilted_};
    for (const Bin& bin : bins) {
      sum.add(double(bin.count) * base_.log_moment(lift + slope * bin.score, bin.is_low));
    }
    return sum.value();
  }

  // Sets the coins, with the lift at which the expected number of heads is that of the draws.
  void tilt(double slope) {
    double high = 2 * std::abs(slope) + 50, low = -high;
    lift = slope == 0 ? 0 : std::clamp(lift, low, high);
    for (int step = 0; step < 200; ++step) {
      double sums[2] = {}, variances[2] = {};
      for (Bin& bin : bins) {
        bin.coin = base_.lifted(lift + slope * bin.score);
        sums[bin.is_low] += double(bin.count) * (bin.is_low ? bin.coin.q : bin.coin.p);
        variances[bin.is_low] += double(bin.count) * bin.coin.p * bin.coin.q;
      }
      const double excess = sums[0] - sums[1], variance = variances[0] + variances[1];
      if (std::abs(excess) < (variance > kSeriesVariance ? 1e-7 * std::sqrt(variance) : 0.05))
        return;
      (excess > 0 ? high : low) = lift;
      lift -= std::log(sums[0] / sums[1]) / (variances[0] / sums[0] + variances[1] / sums[1]);
      if (!(low < lift && lift < high)) lift = (low + high) / 2;
    }
  }

 private:
  static constexpr double kSeriesVariance = 50;
  const Stratum& stratum_;
  const double pivot_;
  const Chance base_;
  double steepest_ = 0, untilted_ = 0;

  // Neighbouring ties become two with their mean and variance. Far from the pivot every coin falls
  // one way, and bins may be long.
  void fill_bins(double slope) {
    const double size = double(stratum_.size);
    const double finest = size / std::max(32.0, slope * std::pow(size, 0.25));
    auto room = [&](std::int64_t before) {
      const double distance = double(std::abs(before - stratum_.draws)) - 30 * size / slope;
      const auto width = std::int64_t(std::max({finest, distance / 2, 1.0}));
      return std::min(width, (before < stratum_.draws ? stratum_.draws : stratum_.size) - before);
    };
    bins.clear();
    if (stratum_.ties.empty()) {
      for (std::int64_t before = 0, count; before < stratum_.size; before += count) {
        const double width = double(count = room(before));
        add_bin(before, count, 2 * double(before) + width, (width * width - 1) / 3);
      }
      return;
    }
    std::int64_t start = 0, count = 0, most = 0;
    double mean = 0, squares = 0;
    auto add = [&](std::int64_t before, std::int64_t more, double score) {
      if (more == 0) return;
      if (count + more > most) {
        if (count > 0) add_bin(start, count, mean, squares / double(count));
        start = before, count = 0, most = room(before), mean = score, squares = 0;
      }
      const double step = score - mean, share = double(more) / double(count + more);
      mean += step * share, squares += step * step * share * double(count), count += more;
    };
    stratum_.for_each_tie([&](Stratum::Tie tie) {
      const auto low = std::clamp<std::int64_t>(stratum_.draws - tie.before, 0, tie.count);
      add(tie.before, low, double(tie.score()));
      add(tie.before + low, tie.count - low, double(tie.score()));
    });
    add_bin(start, count, mean, squares / double(count));
  }

  void add_bin(std::int64_t before, std::int64_t count, double mean, double variance) {
    const bool is_low = before < stratum_.draws;
    if (variance == 0) return bins.push_back({score_of(mean), count, is_low});
    const std::int64_t first = count / 2, second = count - first;
    const double ratio = double(second) / double(first);
    bins.push_back({score_of(mean - std::sqrt(variance * ratio)), first, is_low});
    bins.push_back({score_of(mean + std::sqrt(variance / ratio)), second, is_low});
  }

  // By Edgeworth's series, or by the trapezoid rule on the characteristic function.
  double chance_of_draws() const {
    double second = 0, third = 0, fourth = 0;
    for (const Bin& bin : bins) {
      const double each = bin.coin.p * bin.coin.q, all = double(bin.count) * each;
      second += all, third += all * (bin.coin.q - bin.coin.p);
      fourth += all * (1 - 6 * each);
    }
    if (second > kSeriesVariance) {
      const double series = 1 + (fourth / 8 - 5 * third * third / (24 * second)) / second / second;
      return series / std::sqrt(2 * std::numbers::pi * second);
    }
    const double reach = std::min(double(stratum_.size), 7 * std::sqrt(second) + 9);
    const int nodes = (int(reach) + 1) | 1;
    double sum = 1;
    for (int j = 1; 2 * j < nodes; ++j) {
      const double angle = 2 * std::numbers::pi * j / nodes;
      const std::complex<double> turn = std::polar(1.0, angle);
      std::complex<double> product = 1;
      for (const Bin& bin : bins) {
        auto factor =
            bin.is_low ? bin.coin.p + bin.coin.q * std::conj(turn) : bin.coin.q + bin.coin.p * turn;
        for (std::int64_t power = bin.count;; factor = times(factor, factor)) {
          if (power & 1) product = times(product, factor);
          if (!(power >>= 1)) break;
        }
      }
      sum += 2 * product.real();
      if (std::norm(product) < 1e-22) break;
    }
    return sum / nodes;
  }

  static std::complex<double> times(std::complex<double> a, std::complex<double> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }
};

// The tilted distribution whose mean is the limit.
struct StratifiedTilt {
  double log_bound;  // Chernoff's bound on the tail.
  double slope, deviation, skewness, kurtosis;
  double stride;  // Of the lattice, if all strata share one; the limit is then between two points.
  double lumps;   // A rough bound on the relative error of treating the sum as smooth.
  // Where the sum lies only near a lattice: the distance from the limit down to its nearest point,
  // and the standard deviation of the sum about those points.
  double phase = 0, blur = 0;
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

  // To within `tolerance` standard deviations. No finite slope reaches the least sum.
  StratifiedTilt solve(double limit, double tolerance) {
    limit = std::max(limit, 0.3 / double(tail_.classes.back().divisor));
    double deviation = std::sqrt(tail_.variance), low = -kInfinity, high = kInfinity;
    double slope = (limit - tail_.mean) / tail_.variance;
    slope = std::clamp(slope, -8.0, 8.0);
    for (int round = 0; round < 200; ++round) {
      for (TiltedStratum& stratum : strata) stratum.prepare_for(slope);
      const double step = std::min(0.5 / deviation, 0.25 + std::abs(slope) / 16);
      const double at = rate(slope, limit), up = rate(slope + step, limit) - at,
                   down = rate(slope - step, limit) - at;
      deviation = std::sqrt(std::max(up + down, 1e-300)) / step;
      double offset = (up - down) / (2 * step * deviation);
      if (std::abs(offset) < 0.2) {
        const double far_up = rate(slope + 2 * step, limit) - at,
                     far_down = rate(slope - 2 * step, limit) - at;
        const double odd = far_up - far_down - 2 * (up - down);
        const double even = far_up + far_down - 4 * (up + down);
        const double square = std::max(up + down - even / 12, (up + down) / 2);
        const double corrected = ((up - down) / 2 - odd / 12) / std::sqrt(square);
        if (std::abs(corrected) < tolerance || round > 100) {
          deviation = std::sqrt(square) / step;
          const double skewness = odd / (2 * square * std::sqrt(square));
          return {at - corrected * corrected / 2,
                  slope - corrected / deviation,
                  deviation * (1 - skewness * corrected / 2),
                  skewness,
                  even / (square * square),
                  0,
                  kInfinity};
        }
        if (square > 0) offset = corrected;
      }
      (offset > 0 ? high : low) = slope;
      const double most = 4 + 3 * std::abs(slope);
      const double next = slope - std::clamp(offset / deviation, -most, most);
      if (high - low < 1e-9 * step || !(std::abs(next) < 1e13)) break;
      slope = low < next && next < high ? next : (low + high) / 2;
    }
    if (!std::isfinite(slope)) slope = 0;
    return {rate(slope, limit), slope, deviation, kInfinity, kInfinity, 0, kInfinity};
  }

  // `resolution` is the least ratio of the tail's own scale to a period that is disregarded.
  StratifiedTilt saddlepoint(double resolution) {
    double limit = tail_.limit, stride = 0;
    if (const auto& only = tail_.classes[0]; tail_.classes.size() == 1) {
      const double steps =
          double(only.limit - tail_.is_strict) + tail_.shift * double(only.divisor);
      stride = double(only.stride) / double(only.divisor);
      limit = (std::floor(steps / double(only.stride)) + 0.5) * stride;
    }
    StratifiedTilt tilt = solve(limit, 1e-3);
    tilt.stride = stride;
    if (std::isfinite(tilt.skewness)) tilt.lumps = lumps(tilt, resolution);
    if (stride == 0 && std::isfinite(tilt.skewness) && tilt.lumps > 1e-3) fit_lattice(tilt);
    return tilt;
  }

 private:
  const StratifiedTail& tail_;
  Interrupt& interrupt_;

  double rate(double slope, double limit) {
    Sum sum{-slope * limit};
    for (std::size_t h = 0; h < strata.size(); ++h) {
      if (h % 64 == 0) interrupt_.check();
      sum.add(double(tail_.strata[h].copies) * strata[h].cumulant(slope));
    }
    return sum.value();
  }

  static double hazard_of(const StratifiedTilt& tilt) {
    return std::abs(tilt.slope) + 0.8 / tilt.deviation;
  }

  // With two values in each stratum, a stratum's sum moves in steps of N / (N + 1). So the whole is
  // a count times their mean step, plus a small remainder that is nearly normal.
  void fit_lattice(StratifiedTilt& tilt) {
    auto is_binary = [](const Stratum& stratum) { return stratum.distinct() == 2; };
    if (!std::all_of(tail_.strata.begin(), tail_.strata.end(), is_binary)) return;
    if (tilt.deviation < 4) return;
    struct Steps {
      double shortfall, mean, variance;  // The step's from 1; and of the number of steps.
    };
    std::vector<Steps> all;
    double weight = 0, shortfall = 0;
    for (std::size_t h = 0; h < strata.size(); ++h) {
      const double own = 1 / double(tail_.strata[h].divisor()),
                   copies = double(tail_.strata[h].copies);
      const double change = 0.2 / tilt.deviation, step = change * (1 - own);
      const double at = strata[h].cumulant(tilt.slope),
                   up = strata[h].cumulant(tilt.slope + change),
                   down = strata[h].cumulant(tilt.slope - change);
      all.push_back({own, copies * (up - down) / (2 * step),
                     copies * std::max(up + down - 2 * at, 0.0) / (step * step)});
      weight += all.back().variance, shortfall += all.back().variance * own;
    }
    shortfall /= weight;
    double mean = 0, second = 0, third = 0;
    for (const Steps& each : all) {
      const double rest = shortfall - each.shortfall;
      mean += each.mean * rest, second += each.variance * rest * rest;
      third += each.variance * std::abs(rest * rest * rest);
    }
    // A lump's share of the tail, times a bound like Berry and Esseen's on the remainder.
    const double error =
        hazard_of(tilt) * std::min(0.2 * third / (second * std::sqrt(second)), 1.0);
    if (!(error / 2.5 < tilt.lumps)) return;
    tilt.stride = 1 - shortfall, tilt.lumps = error / 2.5, tilt.blur = std::sqrt(second);
    tilt.phase = std::fmod(tail_.limit - mean, tilt.stride);
  }

  // The inversion integral beyond its central peak, with exp(-decay) for the characteristic
  // function. The root of the decay changes no faster than `speed`, so most frequencies are
  // skipped.
  double lumps(const StratifiedTilt& tilt, double resolution) {
    double spread = 0;
    for (std::size_t h = 0; h < strata.size(); ++h) {
      strata[h].tilt(tilt.slope);
      double weight = 1e-300, first = 0, second = 0;
      for (const auto& bin : strata[h].bins) {
        const double variance = double(bin.count) * bin.coin.p * bin.coin.q;
        weight += variance, first += variance * bin.score;
        second += variance * bin.score * bin.score;
      }
      spread += double(tail_.strata[h].copies) * std::max(second - first * first / weight, 0.0);
    }
    const double speed = std::sqrt(spread / 2), least_step = 0.7 / tilt.deviation;
    const double hazard = hazard_of(tilt);
    const double last = std::numbers::pi / std::max(tilt.stride, 0.5 / (resolution * hazard));
    double sum = 0, frequency = 6 / tilt.deviation;
    if (!(frequency < last)) return kInfinity;
    for (int steps = 0; frequency < last && sum < 1; ++steps) {
      if (steps == 100'000) return kInfinity;
      const double decay = decay_at(frequency);
      sum += std::exp(-decay) * 0.56 * hazard / std::hypot(hazard, frequency);
      frequency += std::max(least_step, (std::sqrt(decay) - 4) / speed);
    }
    return sum;
  }

  double decay_at(double frequency) {
    interrupt_.check();
    double decay = 0;
    for (std::size_t h = 0; h < strata.size(); ++h) {
      double all = 0;
      std::complex<double> aligned = 0;
      for (const auto& bin : strata[h].bins) {
        const double variance = double(bin.count) * bin.coin.p * bin.coin.q;
        all += variance, aligned += std::polar(variance, frequency * bin.score);
      }
      decay += double(tail_.strata[h].copies) * std::max(all - std::abs(aligned), 0.0);
    }
    return decay;
  }
};

}  // namespace rankwise
