// An urn's tail as a weighted sum of tails of its other balls, given how many are drawn of its
// largest kinds. Where one tie dominates, the null is a staircase, and most of those are 0 or 1.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "tied/tilting.hpp"

namespace rankwise {

// A tail so far and a bound on its error, both as multiples of 2^unit.
struct Estimate {
  std::int64_t unit = 0;
  double allowed = 0;  // The error that each step of the work may add.
  Sum value = {};
  double error = 0;

  double in_units(double log) const { return std::exp(log - double(unit) * std::numbers::ln2); }
};

struct Cell {
  Event event;
  double log_weight;
  double log_bound;  // Of its part of the tail.
};

// Balls on both sides of a very large tie leave a gap that no sum of the rest can bridge. Narrowing
// it keeps the order of all sums, and so the cells' tails. Returns null if there is no such gap.
inline std::unique_ptr<Balls> with_gap_closed(const Balls& balls, std::vector<Cell>& cells) {
  std::int64_t draws = 0;
  for (const Cell& cell : cells) draws = std::max(draws, cell.event.draws);
  const auto above =
      std::partition_point(balls.kinds.begin(), balls.kinds.end(),
                           [&](const Kind& kind) { return kind.score <= balls.span / 2; });
  if (draws == 0 || above == balls.kinds.begin() || above == balls.kinds.end()) return nullptr;
  const std::int64_t start = above->score, widest = std::max(above[-1].score, balls.span - start);
  if (widest >= start / 2 / draws) return nullptr;
  const std::int64_t closer = draws * widest + 1;
  std::vector<Kind> kinds = balls.kinds;
  for (Kind& kind : kinds) kind.score -= kind.score >= start ? start - closer : 0;
  auto closed = std::make_unique<Balls>(std::move(kinds), false);
  for (Cell& cell : cells) {
    const std::int64_t sum = cell.event.sign * cell.event.limit;
    const std::int64_t within = std::min(sum % start, closer - (cell.event.sign > 0));
    cell.event.limit = cell.event.sign * (sum / start * closer + within);
    cell.event = closed->reduced(cell.event);
  }
  return closed;
}

// The counts of one kind that are likely under the tilt.
struct Counts {
  std::int64_t first = 0;
  std::vector<double> tilted, log_null;
  std::vector<double> below, above;  // The tilted chance of fewer, and of more.

  Counts(std::int64_t balls, Chance chance, Chance null, double least, std::int64_t fewest,
         std::int64_t most) {
    const double n = double(balls), odds = chance.p / chance.q, null_odds = null.p / null.q;
    fewest = std::max<std::int64_t>(fewest, 0), most = std::min(most, balls);
    const std::int64_t mode =
        std::clamp(std::int64_t(std::min((n + 1) * chance.p, n)), fewest, most);
    const double peak = std::exp(chance.log_binomial(double(mode), n));
    auto walk = [&](int step) {
      Sum log{null.log_binomial(double(mode), n)};
      double here = peak;
      for (std::int64_t k = mode; k != (step < 0 ? fewest : most); k += step) {
        const double ways =
            step > 0 ? (n - double(k)) / double(k + 1) : double(k) / (n - double(k - 1));
        const double ratio = ways * (step > 0 ? odds : 1 / odds);
        if ((here *= ratio) < least && ratio < 1) return here / (1 - ratio);
        log.add(std::log(ways * (step > 0 ? null_odds : 1 / null_odds)));
        tilted.push_back(here), log_null.push_back(log.value());
      }
      return 0.0;
    };
    below = {walk(-1)};
    std::reverse(tilted.begin(), tilted.end()), std::reverse(log_null.begin(), log_null.end());
    first = mode - std::ssize(tilted);
    tilted.push_back(peak), log_null.push_back(null.log_binomial(double(mode), n));
    const double beyond = walk(1);
    above.assign(tilted.size() + 1, beyond);
    for (const double each : tilted) below.push_back(below.back() + each);
    for (Index k = std::ssize(tilted); k-- > 0;) above[k] = above[k + 1] + tilted[k];
  }
};

// Each of `rests` is what is left of `all` after one more of the kinds in `given`. A free urn may
// have one rest more, which is the same balls given the number that are drawn.
class Conditioning {
 public:
  Conditioning(const Balls& all, std::span<const Kind> given, std::span<const Balls* const> rests,
               Event event, const Tilt& tilt, Estimate& estimate, double cells,
               Interrupt& interrupt)
      : given_(given), null_(tilt.null), estimate_(estimate), interrupt_(interrupt), event_(event) {
    if (!all.is_free) log_total_ = null_.log_binomial(double(event.draws), double(all.size));
    bound_ = estimate.in_units(tilt.log_bound + 0.3);
    const double each = estimate.allowed / (10 + cells / 2);
    least_ = std::clamp(each / bound_, 1e-290, 1e-3),
    log_negligible_ = std::log(each) + double(estimate.unit) * std::numbers::ln2;
    for (const Balls* rest : rests) levels_.push_back({*rest, 0, rest->size});
    double mean = tilt.mean_draws, variance = tilt.weight;
    for (std::size_t depth = 0; depth < given.size(); ++depth) {
      const Kind& kind = given[depth];
      const Chance chance = tilt.chance(kind);
      Level& level = levels_[depth];
      if (all.is_free) {
        counts_.emplace_back(kind.count, chance, null_, least_, 0, kind.count);
        continue;
      }
      // Beside a dominant kind, it is the few draws of the rest that limit its count.
      mean -= double(kind.count) * chance.p, variance -= double(kind.count) * chance.p * chance.q;
      const double reach = count_reach(1.05 * std::abs(variance) + 0.1, -std::log(least_)) + 1 +
                           1e-12 * double(event.draws);
      level.fewest = std::max(level.fewest, std::int64_t(std::max(mean - reach, 0.0)));
      level.most = std::min(level.most, std::int64_t(std::min(mean + reach + 1, 0x1p62)));
      if (level.fewest > 0 || level.most < level.rest.size) estimate.error += 2 * least_ * bound_;
      counts_.emplace_back(kind.count, chance, null_, least_,
                           depth == 0 ? event.draws - level.most : 0, event.draws - level.fewest);
    }
  }

  // Settles what the range of the sums or a bound can, and returns whether few enough cells are
  // open.
  bool list(Index most_open, double most_visits) {
    most_open_ = most_open, visits_left_ = most_visits;
    divide(0, event_.draws, Count(event_.limit), 1, -log_total_);
    return !is_spent();
  }

  std::vector<Cell> open;

 private:
  struct Level {
    const Balls& rest;
    std::int64_t fewest, most;  // Of the draws from it that are likely under the tilt.
    std::int64_t last_draws = -2;
    double last_log = 0;

    // From the neighbour's by a ratio, and afresh now and then.
    double log_chance(std::int64_t draws, Chance null) {
      const double k = double(draws), n = double(rest.size);
      if (draws < 0) return 0;
      const bool is_next = draws == last_draws - 1 && draws % 32 != 0;
      last_draws = draws;
      return last_log = is_next ? last_log + std::log((k + 1) / (n - k) * (null.q / null.p))
                                : null.log_binomial(k, n);
    }
  };

  const std::span<const Kind> given_;
  const Chance null_;
  Estimate& estimate_;
  Interrupt& interrupt_;
  const Event event_;
  std::vector<Level> levels_;
  std::vector<Counts> counts_;
  double log_total_ = 0, bound_, least_, log_negligible_, visits_left_ = 0;
  Index most_open_ = 0;

  bool is_spent() const { return visits_left_ < 0 || std::ssize(open) > most_open_; }

  void divide(std::size_t depth, std::int64_t draws, Count limit, double tilted,
              double log_weight) {
    Level& level = levels_[depth];
    auto visit = [&](std::int64_t left, Count room, double chance, double log_null) {
      const std::optional<Cell> cell = settle(level, left, room, log_null);
      if (!cell) return;
      depth + 1 == levels_.size() ? open.push_back(*cell)
                                  : divide(depth + 1, left, room, chance, log_null);
    };
    if (depth + 1 < levels_.size() || depth == 0) interrupt_.check();
    if (depth == given_.size()) {
      for (std::int64_t k = 0; k <= level.most && !is_spent(); ++k) visit(k, limit, 0, log_weight);
      return;
    }
    const Counts& counts = counts_[depth];
    Index first = 0, last = std::ssize(counts.tilted);
    while (first < last && tilted * counts.tilted[first] < least_) ++first;
    while (first < last && tilted * counts.tilted[last - 1] < least_) --last;
    estimate_.error += bound_ * tilted * (counts.below[first] + counts.above[last]);
    if (draws >= 0) {
      first = std::max<std::int64_t>(first, draws - level.most - counts.first);
      last = std::min<std::int64_t>(last, draws - level.fewest - counts.first + 1);
    }
    for (Index k = first; k < last && !is_spent(); ++k) {
      const std::int64_t taken = counts.first + k;
      visit(draws < 0 ? draws : draws - taken,
            limit - Count(event_.sign * taken) * Count(given_[depth].score),
            tilted * counts.tilted[k], log_weight + counts.log_null[k]);
    }
  }

  // Returns the cell if it is still open.
  std::optional<Cell> settle(Level& level, std::int64_t draws, Count limit, double log_weight) {
    visits_left_ -= 1;
    const Balls& rest = level.rest;
    const Event event = rest.reduced({draws, wrapped(limit), event_.sign});
    // Plain bounds on the sum settle most cells without a search for its true range.
    const std::int64_t widest = event.sign * std::max<std::int64_t>(draws, 0) * rest.span;
    if (event.limit < std::min<std::int64_t>(widest, 0)) return {};
    log_weight += level.log_chance(draws, null_);
    auto add_whole = [&] { estimate_.value.add(estimate_.in_units(log_weight)); };
    if (draws >= 0 && event.limit >= std::max<std::int64_t>(widest, 0))
      return add_whole(), std::nullopt;
    const bool is_likely = double(event.limit) > rest.expected(event);
    const double log_doubt =
        log_weight + (log_weight < log_negligible_ ? 0 : rest.log_bound(event));
    if (log_doubt < log_negligible_) {
      estimate_.error += estimate_.in_units(log_doubt);
      if (is_likely) add_whole();
    } else if (event.limit >= rest.highest(event)) {
      add_whole();
    } else if (event.limit >= rest.lowest(event)) {
      return Cell{event, log_weight, is_likely ? log_weight : log_doubt};
    }
    return {};
  }
};

}  // namespace rankwise
