// Splits a tail into cells, given the draws from its largest ties. Where one tie dominates, the
// null is a staircase, and most cells are 0 or 1 by their range or by Hoeffding's inequality.
#pragma once

#include <optional>
#include <span>

#include "tied/cells.hpp"

namespace rankwise {

// The numbers drawn from one tie that are likely under the tilt, from `first` on.
struct LikelyDraws {
  std::int64_t first = 0;
  std::vector<double> tilted, log_null;
  std::vector<double> below, above;  // The tilted chance of fewer, and of as many or more.

  // Those from `fewest` to `most` whose tilted chance is at least `least`.
  LikelyDraws(std::int64_t count, Chance chance, Chance null, double least, std::int64_t fewest,
              std::int64_t most) {
    const double n = double(count), odds = chance.p / chance.q, null_odds = null.p / null.q;
    fewest = std::max<std::int64_t>(fewest, 0);
    most = std::min(most, count);
    const auto mode = std::clamp(std::int64_t(std::min((n + 1) * chance.p, n)), fewest, most);
    const double peak = std::exp(chance.log_binomial(double(mode), n));
    const double log_null_peak = null.log_binomial(double(mode), n);
    // Returns a bound on what lies further out, where the ratios fall: a geometric series.
    auto walk = [&](int step) {
      Sum log{log_null_peak};
      double here = peak;
      for (std::int64_t k = mode; k != (step < 0 ? fewest : most); k += step) {
        const double ways =
            step > 0 ? (n - double(k)) / double(k + 1) : double(k) / (n - double(k - 1));
        const double ratio = ways * (step > 0 ? odds : 1 / odds);
        here *= ratio;
        if (here < least && ratio < 1) return here / (1 - ratio);
        log.add(std::log(ways * (step > 0 ? null_odds : 1 / null_odds)));
        tilted.push_back(here);
        log_null.push_back(log.value());
      }
      return 0.0;
    };
    below = {walk(-1)};
    std::reverse(tilted.begin(), tilted.end());
    std::reverse(log_null.begin(), log_null.end());
    first = mode - std::ssize(tilted);
    tilted.push_back(peak);
    log_null.push_back(log_null_peak);
    const double beyond = walk(1);
    above.assign(tilted.size() + 1, beyond);
    for (const double each : tilted) below.push_back(below.back() + each);
    for (Index k = std::ssize(tilted); k-- > 0;) above[k] = above[k + 1] + tilted[k];
  }
};

// Each of `rests` is what is left of `all` after one more of the ties in `given`. A free urn may
// have one rest more, which is the same ties given the number that are drawn.
class Conditioning {
 public:
  Conditioning(const Urn& all, std::span<const Tie> given, std::span<const Urn* const> rests,
               const Task& task, Estimate& estimate, double cells)
      : given_(given),
        null_(task.tilt.null),
        estimate_(estimate),
        interrupt_(task.team.interrupt),
        event_(task.event) {
    if (!all.is_free) log_total_ = null_.log_binomial(double(event_.draws), double(all.size));
    bound_ = estimate.in_units(task.tilt.log_bound + accuracy::kLogBoundMargin);
    const double each = estimate.allowed * accuracy::cell_share(cells);
    least_ = std::clamp(each / bound_, accuracy::kRarestCount, accuracy::kCommonestCount);
    log_negligible_ = std::log(each) + double(estimate.unit) * std::numbers::ln2;
    for (const Urn* rest : rests) levels_.push_back({*rest, 0, rest->size});
    if (!all.is_free) {
      limit_draws(task.tilt);
      return;
    }
    for (const Tie& tie : given) {
      likely_.emplace_back(tie.count, task.tilt.chance(tie), null_, least_, 0, tie.count);
    }
  }

  // Adds the cells that their range or a bound settles to the estimate, and returns the others; or
  // nothing, if they or the visits are too many.
  std::optional<std::vector<Cell>> open_cells(Index most_open, double most_visits) {
    most_open_ = most_open;
    visits_left_ = most_visits;
    divide(0, event_.draws, Count(event_.limit), 1, -log_total_);
    if (is_spent()) return std::nullopt;
    return std::move(open_);
  }

 private:
  // Measured: a log chance is found afresh this often, which keeps it within `weight_rounding`.
  static constexpr std::int64_t kLongestChain = 32;

  struct Level {
    const Urn& rest;
    std::int64_t fewest, most;  // Of the draws from it that are likely under the tilt.
    std::int64_t last_draws = kFreeDraws;
    double last_log = 0;

    // From the neighbour's by a ratio, where it can.
    double log_chance(std::int64_t draws, Chance null) {
      if (draws == kFreeDraws) return 0;
      const double k = double(draws), n = double(rest.size);
      const bool is_next = draws == last_draws - 1 && draws % kLongestChain != 0;
      last_draws = draws;
      last_log = is_next ? last_log + std::log((k + 1) / (n - k) * (null.q / null.p))
                         : null.log_binomial(k, n);
      return last_log;
    }
  };

  const std::span<const Tie> given_;
  const Chance null_;
  Estimate& estimate_;
  Interrupt& interrupt_;
  const Event event_;
  std::vector<Level> levels_;
  std::vector<LikelyDraws> likely_;
  std::vector<Cell> open_;
  double log_total_ = 0;       // The log chance of the number of draws.
  double bound_ = 0;           // What a tilted chance of 1 can add to the tail.
  double least_ = 0;           // The least tilted chance that is visited.
  double log_negligible_ = 0;  // The least part of the tail that stays open.
  double visits_left_ = 0;
  Index most_open_ = 0;

  bool is_spent() const { return visits_left_ < 0 || std::ssize(open_) > most_open_; }

  // Beside a dominant tie, it is the few draws from the rest that limit those from it.
  void limit_draws(const Tilt& tilt) {
    double mean = tilt.mean_draws, variance = tilt.draws_variance;
    for (std::size_t depth = 0; depth < given_.size(); ++depth) {
      const Tie& tie = given_[depth];
      const Chance chance = tilt.chance(tie);
      mean -= double(tie.count) * chance.p;
      variance -= double(tie.count) * chance.p * chance.q;
      const double reach = count_reach(accuracy::variance_margin(variance), -std::log(least_)) + 1 +
                           accuracy::kDrawsRounding * double(event_.draws);
      Level& level = levels_[depth];
      level.fewest = std::int64_t(std::max(mean - reach, 0.0));
      level.most = std::min(level.most, std::int64_t(std::min(mean + reach + 1, 0x1p62)));
      if (level.fewest > 0 || level.most < level.rest.size) estimate_.error += 2 * least_ * bound_;
      likely_.emplace_back(tie.count, chance, null_, least_,
                           depth == 0 ? event_.draws - level.most : 0, event_.draws - level.fewest);
    }
  }

  // Visits the numbers drawn from the tie at this depth, in a cell that has this tilted chance.
  void divide(std::size_t depth, std::int64_t draws, Count limit, double tilted,
              double log_weight) {
    Level& level = levels_[depth];
    const bool is_last = depth + 1 == levels_.size();
    auto visit = [&](std::int64_t left, Count room, double chance, double log_null) {
      const std::optional<Cell> cell = settle(level, left, room, log_null);
      if (cell && is_last) open_.push_back(*cell);
      if (cell && !is_last) divide(depth + 1, left, room, chance, log_null);
    };
    if (!is_last || depth == 0) interrupt_.check();
    if (depth == given_.size()) {
      for (std::int64_t k = 0; k <= level.most && !is_spent(); ++k) visit(k, limit, 0, log_weight);
      return;
    }
    const LikelyDraws& likely = likely_[depth];
    Index first = 0, last = std::ssize(likely.tilted);
    while (first < last && tilted * likely.tilted[first] < least_) ++first;
    while (first < last && tilted * likely.tilted[last - 1] < least_) --last;
    estimate_.error += bound_ * tilted * (likely.below[first] + likely.above[last]);
    if (draws != kFreeDraws) {
      first = std::max<std::int64_t>(first, draws - level.most - likely.first);
      last = std::min<std::int64_t>(last, draws - level.fewest - likely.first + 1);
    }
    for (Index k = first; k < last && !is_spent(); ++k) {
      const std::int64_t taken = likely.first + k;
      visit(draws == kFreeDraws ? draws : draws - taken,
            limit - Count(event_.sign * taken) * Count(given_[depth].score),
            tilted * likely.tilted[k], log_weight + likely.log_null[k]);
    }
  }

  // Returns the cell if it is still open.
  std::optional<Cell> settle(Level& level, std::int64_t draws, Count limit, double log_weight) {
    visits_left_ -= 1;
    const Urn& rest = level.rest;
    const Event event = rest.reduced({draws, wrapped(limit), event_.sign});
    // Plain bounds on the sum settle most cells without a search for its true range.
    const std::int64_t widest = event.sign * std::max<std::int64_t>(draws, 0) * rest.span;
    if (event.limit < std::min<std::int64_t>(widest, 0)) return {};
    log_weight += level.log_chance(draws, null_);
    if (draws != kFreeDraws && event.limit >= std::max<std::int64_t>(widest, 0)) {
      add_whole(log_weight);
      return {};
    }
    const bool is_likely = double(event.limit) > rest.expected(event);
    const double log_doubt =
        log_weight + (log_weight < log_negligible_ ? 0 : rest.log_bound(event));
    if (log_doubt < log_negligible_) {
      estimate_.error += estimate_.in_units(log_doubt);
      if (is_likely) add_whole(log_weight);
    } else if (event.limit >= rest.highest(event)) {
      add_whole(log_weight);
    } else if (event.limit >= rest.lowest(event)) {
      return Cell{event, log_weight, is_likely ? log_weight : log_doubt};
    }
    return {};
  }

  void add_whole(double log_weight) { estimate_.value.add(estimate_.in_units(log_weight)); }
};

}  // namespace rankwise
