// A stratified tail by convolution: exact on the common lattice of the weights, or bracketed on a
// coarser one. Far tails are tilted to the limit, so that what is negligible can be dropped.
#pragma once

#include <optional>

#include "strata/cumulants.hpp"
#include "strata/stratum_count.hpp"
#include "tied/accuracy.hpp"

namespace rankwise {

class StratifiedConvolution {
 public:
  StratifiedConvolution(const StratifiedTail& tail, Interrupt& interrupt)
      : tail_(tail), budget_{0, interrupt}, deviation_(std::sqrt(tail.variance)) {
    for (const auto& each : tail.classes) multiple_.include(each.divisor);
  }

  // It spends up to `trial` in any case, and a few times `budget` if it expects that to do.
  FoundTail exact(double budget, double trial) {
    if (tail_.is_empty()) return {0};
    if (!(multiple_.value() * (tail_.size + std::abs(tail_.limit)) < kWidestSum)) return {};
    const double ample = cost::kConvolutionOverrun * budget;
    budget_.left = trial < ample && is_within(budget) ? ample : trial;
    if (!(budget_.left > 0)) return {};
    try {
      tilt();
      const auto [first, factor] = cost::kExactDropping;
      for (double least = first; least > cost::kLeastDropped; least *= factor) {
        if (const auto found = exact_above(least)) return *found;
      }
    } catch (const Budget::Exceeded&) {
    }
    return {};
  }

  // On ever finer grids, until the bracket is within `tolerance` or the budget is spent.
  FoundTail bracketed(double tolerance, double budget) {
    if (tail_.is_empty()) return {0};
    FoundTail found{kNaN, 0, kInfinity};
    budget_.left = budget;
    try {
      tilt();
      const double finest = tail_.size * kFinestGrid;
      double grid = std::max(first_grid(tolerance), finest), least = cost::kBracketDropping.first;
      while (least > cost::kLeastDropped) {
        const auto next = bracket(grid, grid == finest, least);
        if (!next) {
          least *= cost::kBracketDropping.factor;
          continue;
        }
        found = *next;
        if (!(found.error > tolerance)) break;
        const double step =
            std::clamp(2 * found.error / tolerance, cost::kLeastGridStep, cost::kMostGridStep);
        grid = std::max(grid / step, finest);
      }
    } catch (const Budget::Exceeded&) {
    }
    return found;
  }

 private:
  // Proved: sums fit a `Wide`, and places on a grid fit 64 bits and are resolved by a double.
  static constexpr double kWidestSum = 0x1p124, kFurthestPlace = 0x1p60, kFinestGrid = 0x1p-48;
  // Shares of the tolerance: the part of an exact tail, and of a bracket, that may be dropped.
  static constexpr double kMostLost = 2e-11, kMostLostInBracket = 1e-3;
  // Measured: the rounding to a grid stays within so many of its standard deviations.
  static constexpr double kBand = 4.5;
  // Measured: a convolution rounds about so often for each observation, on the way to one mass.
  static constexpr double kRoundingsEach = 8;

  const StratifiedTail& tail_;
  Budget budget_;
  CommonMultiple multiple_;
  std::optional<StratifiedCumulants> cumulants_;
  double slope_ = 0, deviation_;

  // ---- Planning

  // A small problem needs no tilt, which lets a simple fraction come out as itself.
  void tilt() {
    const bool is_central = tail_.limit > tail_.mean - cost::kUntiltedReach * deviation_;
    if (tail_.size <= cost::kSmallPool || is_central) return;
    const StratifiedTilt found =
        cumulants_.emplace(tail_, budget_.interrupt).solve(tail_.limit, cost::kRoughTilt);
    if (!(found.slope < 0)) return;
    slope_ = found.slope;
    deviation_ = found.deviation;
    for (TiltedStratum& stratum : cumulants_->strata) stratum.tilt(slope_);
  }

  // On it, the band would hold half of the tolerance if the tail were smooth.
  double first_grid(double tolerance) const {
    const double z = std::max(tail_.mean - tail_.limit, 0.0) / deviation_;
    const double hazard = (slope_ < 0 ? -slope_ : z / deviation_) + kCentralHazard / deviation_;
    return std::min(tolerance / (2 * kBand * hazard) * std::sqrt(6 / tail_.count), tail_.size);
  }

  // Whether `exact_above` is expected to fit the budget.
  bool is_within(double budget) const {
    std::vector<double> lengths;
    for (const auto& each : tail_.classes) {
      lengths.push_back(length_of(each, budget));
      if (budget < 0) return false;
    }
    std::sort(lengths.rbegin(), lengths.rend());
    double last = 1, shorter = 1, longer = 1;
    if (lengths.size() > 2) {
      last = lengths.back();
      lengths.pop_back();
    }
    const double most = cost::kKeptDeviations * deviation_ * multiple_.value();
    for (const double length : lengths) {
      budget -= cost::merging(shorter, length);
      shorter = std::min(shorter * length, most);
      if (shorter > longer) std::swap(shorter, longer);
    }
    return budget >= cost::meeting(false) * shorter * last &&
           cost::kNumbersMerged * longer < cost::kMostNumbers;
  }

  // About how many outcomes a class has. Its work is taken from the budget.
  double length_of(const StratifiedTail::Class& own, double& budget) const {
    double combinations = 1, variance = 0, range = 0, terms = 0;
    for (Index h = own.first; h < own.last; ++h) {
      const Stratum& stratum = tail_.strata[h];
      budget -= cost::stratum(double(stratum.distinct()));
      if (budget < 0) return 0;
      const double copies = double(stratum.copies);
      const auto table = StratumCount(stratum, tail_.outlines[h], {}, 0, 0).estimate();
      budget -= table.work();
      terms += copies;
      variance += copies * tail_.outlines[h].variance;
      range += copies * 2 * double(stratum.draws) * double(stratum.size - stratum.draws);
      combinations = std::min(combinations * std::pow(table.outcomes(), copies), cost::kCountless);
    }
    const double width = std::min(range, cost::kKeptDeviations * std::sqrt(variance));
    const double length = std::min(combinations, width / double(own.stride) + 1);
    const bool stays_split = tail_.classes.size() == 1 && own.last - own.first == 2;
    if (terms > 1 + stays_split) {
      budget -= cost::on_one_lattice(length, double(own.last - own.first), combinations);
    }
    return length;
  }

  // ---- Computing

  StratumCount count_of(Index h, double grid) {
    const double ties = double(tail_.strata[h].distinct());
    budget_.spend(cost::stratum(ties), cost::kNumbersPerTie * ties);
    return {tail_.strata[h], tail_.outlines[h], slope_ < 0 ? &cumulants_->strata[h] : nullptr,
            slope_, grid * double(tail_.strata[h].divisor())};
  }

  WholeDistribution with_copies(StratumCount& count, Index h, double least) {
    const std::int64_t copies = tail_.strata[h].copies;
    return count.distribution(least / double(copies), budget_).repeated(copies, least, budget_);
  }

  // The sum of a class's strata; as two terms if it is the only class, since two can meet.
  std::vector<WholeDistribution> terms_of(const StratifiedTail::Class& own, double least,
                                          Sum& log_scale) {
    std::vector<WholeDistribution> parts;
    for (Index h = own.first; h < own.last; ++h) {
      StratumCount count = count_of(h, 0);
      parts.push_back(with_copies(count, h, least));
      log_scale.add(double(tail_.strata[h].copies) * count.log_moment);
    }
    // Sums join the end of the queue, so that terms of like length meet.
    Index next = 0;
    for (; std::ssize(parts) - next > (tail_.classes.size() == 1 ? 2 : 1); next += 2) {
      const WholeDistribution a = std::move(parts[next]), b = std::move(parts[next + 1]);
      parts.push_back(WholeDistribution::sum(a, b, least, budget_));
    }
    parts.erase(parts.begin(), parts.begin() + next);
    return parts;
  }

  // Nothing if what was dropped below `least` may matter.
  std::optional<FoundTail> exact_above(double least) {
    std::vector<Distribution<Wide>> terms;
    Wide limit = Wide::floor_of(tail_.shift * multiple_.value()) - Wide(tail_.is_strict);
    Sum log_scale;
    for (const auto& each : tail_.classes) {
      const Wide weight = multiple_.over(each.divisor);
      limit = limit + weight * each.limit;
      for (const WholeDistribution& part : terms_of(each, least, log_scale)) {
        auto& list = terms.emplace_back(Distribution<Wide>{{}, part.lost}).list;
        for (const auto& outcome : part.list) list.push_back({weight * outcome.at, outcome.mass});
      }
    }
    const double unit = 1 / multiple_.value(), log_moment = log_scale.value();
    const MeetInTheMiddle<Wide> sum(std::move(terms), -slope_ * unit, least, budget_);
    const auto found = sum.up_to(limit, budget_);
    if (!(sum.lost <= kMostLost * found.expectation)) return {};
    log_scale.add(-slope_ * unit * double(limit));
    const bool is_certain = slope_ == 0 && found.above == kInfinity;
    return FoundTail{is_certain ? 1 : found.expectation, log_scale.value(),
                     sum.lost / found.expectation + rounding(log_moment), found.below * unit,
                     found.above * unit};
  }

  // On the finest grid, a sum that cannot be told from the limit is taken to equal it.
  std::optional<FoundTail> bracket(double grid, bool is_finest, double least) {
    std::vector<WholeDistribution> terms;
    Sum log_scale{-slope_ * tail_.limit}, limit{tail_.limit};
    double noise = 0;
    for (Index h = 0; h < std::ssize(tail_.strata); ++h) {
      const Stratum& stratum = tail_.strata[h];
      const double copies = double(stratum.copies), divisor = double(stratum.divisor());
      StratumCount count = count_of(h, grid);
      terms.push_back(with_copies(count, h, least));
      log_scale.add(copies * count.log_moment);
      limit.add(-copies * count.bias / divisor);
      noise += copies * count.noise / (divisor * divisor);
    }
    const MeetInTheMiddle<std::int64_t> sum(std::move(terms), -slope_ * grid, least, budget_);
    const double place = limit.value() / grid, band = kBand * std::sqrt(noise) / grid;
    auto up_to = [&](double at) {
      const double whole = std::floor(std::clamp(at, -kFurthestPlace, kFurthestPlace));
      return sum.up_to(std::int64_t(whole), budget_).expectation *
             std::exp(slope_ * grid * (place - whole));
    };
    const double low = up_to(place - band), high = up_to(place + band);
    const double taken = is_finest && tail_.is_strict ? low : high;
    if (!(sum.lost <= kMostLostInBracket * taken)) return {};
    if (is_finest) return FoundTail{taken, log_scale.value(), kMostLostInBracket};
    return FoundTail{(low + high) / 2, log_scale.value(), width_of(low, high)};
  }

  // ---- Bounding

  double rounding(double log_moment) const {
    return accuracy::counting_rounding(kRoundingsEach * tail_.size) +
           accuracy::weight_rounding(log_moment);
  }

  // Half of it, relative to the lesser of the tail and its complement.
  double width_of(double low, double high) const {
    const double smaller = slope_ < 0 ? low : std::min(low, std::max(1 - high, kMostLostInBracket));
    return (high - low) / (2 * smaller);
  }
};

}  // namespace rankwise
