// The cumulant function of one stratum's rank sum, from bins of its ties.
//
// A stratum's draws are independent coin tosses given their number. Unlike the double saddlepoint
// formula, this finds the chance of that number itself, so it stays right for many small strata.
#pragma once

#include "base/phasors.hpp"
#include "strata/strata.hpp"

namespace rankwise {

class TiltedStratum {
 public:
  struct Bin {
    double score;  // From the pivot, and weighted.
    std::int64_t count;
    bool is_low;  // Among the lowest draws.
    Chance coin = {};

    double variance() const { return double(count) * coin.p * coin.q; }
  };

  std::vector<Bin> bins;
  double lift = 0;  // Of the log odds, at the pivot.

  TiltedStratum(const Stratum& stratum, const Outline& outline)
      : stratum_(stratum), pivot_(outline.pivot), base_(stratum.chance()) {
    prepare_for(0);
    untilted_ = cumulant(0);
  }

  double score_of(double score) const { return (score - pivot_) / double(stratum_.divisor()); }

  // Bins are kept fine enough for slopes up to twice this one.
  void prepare_for(double slope) {
    const double steepness = std::abs(slope);
    const bool is_too_fine = kMostExcessFineness * steepness + 1 < steepest_;
    if (!bins.empty() && steepness <= steepest_ && !is_too_fine) return;
    steepest_ = std::max(2 * steepness, 1.0);
    bins.clear();
    stratum_.sizes.empty() ? bin_ranks() : bin_ties();
  }

  double cumulant(double slope) {
    tilt(slope);
    Sum sum{std::log(chance_of_draws()) - untilted_};
    for (const Bin& bin : bins) {
      sum.add(double(bin.count) * base_.log_moment(lift + slope * bin.score, bin.is_low));
    }
    return sum.value();
  }

  // Sets the coins, with the lift at which the expected number of heads is that of the draws: as
  // many of the lowest are left as others are drawn.
  void tilt(double slope) {
    double high = 2 * std::abs(slope) + kLiftRoom, low = -high;
    lift = slope == 0 ? 0 : std::clamp(lift, low, high);
    for (int step = 0; step < kMostSteps; ++step) {
      double moved[2] = {}, variances[2] = {};
      for (Bin& bin : bins) {
        bin.coin = base_.lifted(lift + slope * bin.score);
        moved[bin.is_low] += double(bin.count) * (bin.is_low ? bin.coin.q : bin.coin.p);
        variances[bin.is_low] += bin.variance();
      }
      const double excess = moved[0] - moved[1], variance = variances[0] + variances[1];
      const bool is_series = variance > kSeriesVariance;
      if (std::abs(excess) < (is_series ? kSeriesExcess * std::sqrt(variance) : kExcess)) return;
      (excess > 0 ? high : low) = lift;
      lift -= std::log(moved[0] / moved[1]) / (variances[0] / moved[0] + variances[1] / moved[1]);
      if (!(low < lift && lift < high)) lift = (low + high) / 2;
    }
  }

 private:
  // Measured: from this variance on, the chance of the number drawn follows its series at the mean,
  // which must then be met to so many deviations.
  static constexpr double kSeriesVariance = 50, kSeriesExcess = 1e-7;
  // Measured: so many bins keep the cumulant function within 1e-3; and beyond log odds of about
  // twice this, every coin falls one way.
  static constexpr double kFewestBins = 32, kSettled = 30;
  // Proved: by Bernstein's inequality the number drawn keeps within this of its mean, and the terms
  // of its trapezoid rule fall, so that those below this squared size can go.
  static constexpr double kReachDeviations = 7, kReachMargin = 9, kUnseenNorm = 1e-22;
  // Costs.
  static constexpr double kExcess = 0.05, kLiftRoom = 50, kMostExcessFineness = 16;
  static constexpr int kMostSteps = 200;

  const Stratum& stratum_;
  const double pivot_;
  const Chance base_;
  double steepest_ = 0, untilted_ = 0;

  // The most observations in a bin that starts here. No bin spans the pivot.
  std::int64_t room_after(std::int64_t before) const {
    const double size = double(stratum_.size);
    const double finest = size / std::max(kFewestBins, steepest_ * std::sqrt(std::sqrt(size)));
    const double distance = double(std::abs(before - stratum_.draws)) - kSettled * size / steepest_;
    const auto width = std::int64_t(std::max({finest, distance / 2, 1.0}));
    return std::min(width, (before < stratum_.draws ? stratum_.draws : stratum_.size) - before);
  }

  void bin_ranks() {
    for (std::int64_t before = 0, count; before < stratum_.size; before += count) {
      count = room_after(before);
      const double width = double(count);
      add_bin(before, count, 2 * double(before) + width + 1, (width * width - 1) / 3);
    }
  }

  void bin_ties() {
    std::int64_t start = 0, count = 0, width = 0, most = 0;
    double mean = 0, squares = 0;
    // The pivot may split a tie. Either part is as far from its neighbours as the whole tie is.
    auto add = [&](std::int64_t before, std::int64_t more, Tie tie) {
      if (more == 0) return;
      const double score = double(tie.score);
      if (width + tie.count > most) {
        if (count > 0) add_bin(start, count, mean, squares / double(count));
        start = before;
        most = room_after(before);
        count = width = 0;
        mean = score;
        squares = 0;
      }
      const double step = score - mean, share = double(more) / double(count + more);
      mean += step * share;
      squares += step * step * share * double(count);
      count += more;
      width += tie.count;
    };
    stratum_.for_each_tie([&](Tie tie, std::int64_t before) {
      const std::int64_t low = stratum_.lowest_of(tie, before);
      add(before, low, tie);
      add(before + low, tie.count - low, tie);
    });
    add_bin(start, count, mean, squares / double(count));
  }

  // Neighbouring ties become two with their mean and variance.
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
      second += bin.variance();
      third += bin.variance() * (bin.coin.q - bin.coin.p);
      fourth += bin.variance() * (1 - 6 * bin.coin.p * bin.coin.q);
    }
    if (second > kSeriesVariance) {
      const double series = 1 + (fourth / 8 - 5 * third * third / (24 * second)) / second / second;
      return series / std::sqrt(2 * std::numbers::pi * second);
    }
    const double reach =
        std::min(double(stratum_.size), kReachDeviations * std::sqrt(second) + kReachMargin);
    const int nodes = (int(reach) + 1) | 1;
    double sum = 1;
    for (int j = 1; 2 * j < nodes; ++j) {
      const Complex value = characteristic(phasor(double(j) / nodes));
      sum += 2 * value.re;
      if (value.norm() < kUnseenNorm) break;
    }
    return sum / nodes;
  }

  // Of the number drawn less the draws.
  Complex characteristic(Complex turn) const {
    Complex product{1, 0};
    for (const Bin& bin : bins) {
      Complex factor =
          bin.is_low ? turn.conjugate() * bin.coin.q + bin.coin.p : turn * bin.coin.p + bin.coin.q;
      for (std::int64_t power = bin.count; power > 0; power >>= 1) {
        if (power & 1) product = product * factor;
        if (power > 1) factor = factor * factor;
      }
    }
    return product;
  }
};

}  // namespace rankwise
