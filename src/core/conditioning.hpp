// An urn's tail as a weighted sum of tails of its other balls, given how many are drawn of its
// largest kinds. Where one tie dominates, the null is a staircase, and most of those are 0 or 1.
#pragma once

#include <memory>
#include <span>

#include "tilting.hpp"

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

// `rest` is `all` without the kinds in `given`. If only `all` is free, its draws are given too.
class Conditioning {
 public:
  Conditioning(const Balls& all, std::span<const Kind> given, const Balls& rest, Event event,
               const Tilt& tilt, Estimate& estimate, double cells, Interrupt& interrupt)
      : given_(given),
        rest_(rest),
        null_(tilt.null),
        estimate_(estimate),
        interrupt_(interrupt),
        event_(event) {
    if (!all.is_free) log_total_ = null_.log_binomial(double(event.draws), double(all.size));
    bound_ = estimate.in_units(tilt.log_bound + 0.3);
    const double each = estimate.allowed / (10 + cells / 2);
    least_ = std::clamp(each / bound_, 1e-290, 1e-3),
    log_negligible_ = std::log(each) + double(estimate.unit) * std::numbers::ln2;
    const std::int64_t most = all.is_free ? all.size : event.draws;
    for (const Kind& kind : given)
      counts_.emplace_back(kind.count, tilt.chance(kind), null_, least_,
                           event.draws - (all.size - kind.count), most);
  }

  // Settles what the range of the sums or a bound can, and returns whether few enough cells are
  // open.
  bool list(Index most_open, double most_visits) {
    most_open_ = most_open, visits_left_ = most_visits;
    visit(0, event_.draws, Count(event_.limit), 1, -log_total_);
    return !is_spent();
  }

  std::vector<Cell> open;

 private:
  const std::span<const Kind> given_;
  const Balls& rest_;
  const Chance null_;
  Estimate& estimate_;
  Interrupt& interrupt_;
  const Event event_;
  std::vector<Counts> counts_;
  double log_total_ = 0, bound_, least_, log_negligible_, visits_left_ = 0;
  Index most_open_ = 0;
  std::int64_t last_draws_ = -2;
  double last_log_ = 0;

  bool is_spent() const { return visits_left_ < 0 || std::ssize(open) > most_open_; }

  void visit(std::size_t depth, std::int64_t draws, Count limit, double tilted, double log_weight) {
    if (depth == given_.size()) {
      if (event_.draws >= 0 || rest_.is_free) return settle(draws, limit, log_weight);
      for (std::int64_t k = 0; k <= rest_.size && !is_spent(); ++k) settle(k, limit, log_weight);
      return;
    }
    const Counts& counts = counts_[depth];
    Index first = 0, last = std::ssize(counts.tilted);
    while (first < last && tilted * counts.tilted[first] < least_) ++first;
    while (first < last && tilted * counts.tilted[last - 1] < least_) --last;
    estimate_.error += bound_ * tilted * (counts.below[first] + counts.above[last]);
    if (depth + 1 < given_.size() || depth == 0) interrupt_.check();
    std::int64_t others = rest_.size;
    for (const Kind& kind : given_.subspan(depth + 1)) others += kind.count;
    first = std::max<std::int64_t>(first, draws - others - counts.first);
    for (Index k = first; k < last && !is_spent(); ++k) {
      const std::int64_t taken = counts.first + k;
      if (event_.draws >= 0 && taken > draws) break;
      visit(depth + 1, event_.draws < 0 ? draws : draws - taken,
            limit - Count(event_.sign * taken) * Count(given_[depth].score),
            tilted * counts.tilted[k], log_weight + counts.log_null[k]);
    }
  }

  void settle(std::int64_t draws, Count limit, double log_weight) {
    visits_left_ -= 1;
    const Event event = rest_.reduced({draws, wrapped(limit), event_.sign});
    // Plain bounds on the sum settle most cells without a search for its true range.
    const std::int64_t widest = event.sign * std::max<std::int64_t>(draws, 0) * rest_.span;
    if (event.limit < std::min<std::int64_t>(widest, 0)) return;
    log_weight += log_null_of_rest(draws);
    if (draws >= 0 && event.limit >= std::max<std::int64_t>(widest, 0))
      return add_whole(log_weight);
    const bool is_likely = double(event.limit) > rest_.expected(event);
    const double log_doubt =
        log_weight + (log_weight < log_negligible_ ? 0 : rest_.log_bound(event));
    if (log_doubt < log_negligible_) {
      estimate_.error += estimate_.in_units(log_doubt);
      if (is_likely) add_whole(log_weight);
    } else if (event.limit >= rest_.highest(event)) {
      add_whole(log_weight);
    } else if (event.limit >= rest_.lowest(event)) {
      open.push_back({event, log_weight, is_likely ? log_weight : log_doubt});
    }
  }

  void add_whole(double log_weight) { estimate_.value.add(estimate_.in_units(log_weight)); }

  // From the neighbour's by a ratio, and afresh now and then.
  double log_null_of_rest(std::int64_t draws) {
    const double k = double(draws), n = double(rest_.size);
    if (draws < 0) return 0;
    const bool is_next = draws == last_draws_ - 1 && draws % 32 != 0;
    last_draws_ = draws;
    return last_log_ = is_next ? last_log_ + std::log((k + 1) / (n - k) * (null_.q / null_.p))
                               : null_.log_binomial(k, n);
  }
};

}  // namespace rankwise
