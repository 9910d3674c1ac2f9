// The tails of one tied null, and the order in which the routes to them are tried.
#pragma once

#include "tied/low_end.hpp"
#include "tied/tail.hpp"

namespace rankwise {

class TiedNull {
 public:
  TiedNull(Pool pool, bool is_free, Team team) : pool_(pool), is_free_(is_free), team_(team) {}

  // The event is about the doubled mid-ranks. With a budget of 0, only the listing is tried.
  std::optional<Tail> tail(Event event, Goal goal) {
    Pool pool = pool_;
    pool.mirrored = event.sign < 0;
    const LowEnd end(pool, event.draws);
    const std::int64_t room = room_above(end, event);
    if (room < 0) return Tail{{0}, 0, 0};
    if (pool.size > cost::kSmallPool) {
      if (auto tail = listed(end, room, goal, cost::kFirstListing)) return tail;
    }
    if (!(goal.budget > 0)) return std::nullopt;
    std::optional<Tail> tail = urn_tails(goal).tail(event, goal, team_);
    if (tail && tail->error <= goal.tolerance) return tail;
    if (auto last = listed(end, room, goal, std::min(goal.budget, cost::kLastListing))) return last;
    // However rough it is, no tail that can be observed is below the chance of the least sum.
    const Big least = Big::from_log(end.log_chance());
    if (tail && !(tail->value.in(least.exponent) >= least.mantissa)) tail->value = least;
    return tail;
  }

 private:
  const Pool pool_;
  const bool is_free_;
  const Team team_;
  std::optional<UrnTails> urn_tails_;

  // A mirrored pool has 2 (N + 1) less each score, where the event has its negative.
  std::int64_t room_above(const LowEnd& end, Event event) const {
    const Count turned = Count(event.draws) * Count(2 * (2 * pool_.below + pool_.size + 1));
    return wrapped(Count(event.limit) + (event.sign < 0 ? turned : 0) - Count(end.least_sum));
  }

  std::optional<Tail> listed(const LowEnd& end, std::int64_t room, Goal goal, double budget) const {
    if (!goal.allows(kListed) || end.work(room, budget) > budget) return std::nullopt;
    const auto outcomes = end.outcomes(room, team_.interrupt);
    if (!outcomes) return std::nullopt;
    Sum odds;
    for (const LowEnd::Outcome& outcome : *outcomes) odds.add(outcome.odds);
    const double log_least = end.log_chance();
    const Big value = (Big{odds.value()} * Big::from_log(log_least)).normalized();
    const double rounding = end.rounding(room) + accuracy::weight_rounding(log_least);
    return Tail{value, rounding / (log_least < accuracy::kLeastLog ? -log_least : 1), kListed};
  }

  UrnTails& urn_tails(Goal goal) {
    if (urn_tails_) return *urn_tails_;
    std::vector<Tie> ties;
    ties.reserve(pool_.distinct());
    pool_.for_each_tie([&](Tie tie, std::int64_t) { ties.push_back(tie); });
    return urn_tails_.emplace(std::move(ties), is_free_, goal.forbidden);
  }
};

}  // namespace rankwise
