// A stratified tail at or next to the least sum, from each stratum's outcomes there.
//
// The weights of many strata have no common lattice that fits 128 bits. So they are rounded down
// to 100 binary places, and a sum within that rounding of the limit is taken to equal it.
#pragma once

#include "strata/costs.hpp"
#include "strata/strata.hpp"
#include "tied/low_end.hpp"

namespace rankwise {

class StratifiedLowEnd {
 public:
  StratifiedLowEnd(const StratifiedTail& tail, double budget, Interrupt& interrupt)
      : tail_(tail), budget_{budget, interrupt} {
    for (const Stratum& stratum : tail.strata) ends_.emplace_back(stratum, stratum.draws);
  }

  // Its scale is always the chance of the least sum; its factor is NaN if the budget did not do.
  FoundTail tail() {
    const double factor = odds(), log = log_chance();
    if (!(factor > 0)) return {factor, log};
    double error = 0;
    for (std::size_t h = 0; h < ends_.size(); ++h) {
      const double own =
          ends_[h].rounding(room_of(h)) + accuracy::weight_rounding(ends_[h].log_chance());
      error += double(tail_.strata[h].copies) * own;
    }
    return {factor, log, error};
  }

 private:
  using Sums = std::map<Wide, double>;  // Their odds, against the least.
  static constexpr int kDigits = 4, kDigitBits = 25;
  static constexpr double kMostSum = 0x1p24;  // Proved: two such sums, so rounded, fit a `Wide`.

  const StratifiedTail& tail_;
  Budget budget_;
  std::vector<LowEnd> ends_;
  Wide limit_;

  double log_chance() const {
    Sum log;
    for (std::size_t h = 0; h < ends_.size(); ++h) {
      log.add(double(tail_.strata[h].copies) * ends_[h].log_chance());
    }
    return log.value();
  }

  double odds() {
    if (tail_.is_empty()) return 0;
    if (!(std::max(tail_.limit, std::abs(tail_.shift)) < kMostSum)) return kNaN;
    try {
      for (std::size_t h = 0; h < ends_.size(); ++h) {
        budget_.spend(ends_[h].work(room_of(h), budget_.left));
      }
      limit_ = rounded_limit();
      Sums sums{{0, 1.0}};
      for (std::size_t h = 0; h < ends_.size(); ++h) {
        sums = added(sums, repeated(outcomes_of(h), tail_.strata[h].copies));
      }
      Sum total;
      for (const auto& [sum, odds] : sums) total.add(odds);
      return total.value();
    } catch (const Budget::Exceeded&) {
      return kNaN;
    }
  }

  // By long division.
  static Wide weight_of(std::int64_t divisor) {
    Wide quotient = 0;
    std::int64_t rest = 1;
    for (int digit = 0; digit < kDigits; ++digit) {
      rest <<= kDigitBits;
      quotient = quotient * (std::int64_t{1} << kDigitBits) + rest / divisor;
      rest %= divisor;
    }
    return quotient;
  }

  // One too many does no harm, and covers the rounding of the limit.
  std::int64_t room_of(std::size_t h) const {
    return std::int64_t(tail_.limit * double(tail_.strata[h].divisor())) + 1;
  }

  // A weight is short by less than 1, so a sum is short by less than the excesses in it.
  Wide rounded_limit() const {
    Wide limit = Wide::floor_of(std::ldexp(tail_.shift, kDigits * kDigitBits));
    Wide rounding = room_of(ends_.size() - 1);
    for (const auto& each : tail_.classes) {
      limit = limit + weight_of(each.divisor) * each.limit;
      rounding = rounding + std::abs(each.limit);
    }
    return tail_.is_strict ? limit - rounding : limit + rounding;
  }

  Sums outcomes_of(std::size_t h) {
    const auto outcomes = ends_[h].outcomes(room_of(h), budget_.interrupt);
    if (!outcomes) throw Budget::Exceeded{};
    const Wide weight = weight_of(tail_.strata[h].divisor());
    Sums sums;
    for (const auto [excess, odds] : *outcomes) sums[weight * excess] = odds;
    return sums;
  }

  Sums added(const Sums& a, const Sums& b) {
    Sums sums;
    for (const auto& [first, first_odds] : a) {
      for (const auto& [second, second_odds] : b) {
        if (first + second > limit_) break;
        budget_.spend(cost::kListedStep, cost::kNumbersListed * double(sums.size()));
        double& odds = sums[first + second];
        odds += first_odds * second_odds;
        if (!(odds < LowEnd::kMostOdds)) throw Budget::Exceeded{};
      }
    }
    return sums;
  }

  Sums repeated(const Sums& sums, std::int64_t copies) {
    if (copies == 1) return sums;
    const Sums half = repeated(sums, copies / 2), twice = added(half, half);
    return copies % 2 ? added(twice, sums) : twice;
  }
};

}  // namespace rankwise
