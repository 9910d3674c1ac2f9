// The tails of one tied null, and the order in which the routes to them are tried.
#pragma once

#include "tied/inversion/shared.hpp"
#include "tied/low_end.hpp"
#include "tied/series/series.hpp"
#include "tied/tail.hpp"

namespace rankwise {

class TiedNull {
 public:
  TiedNull(Pool pool, bool is_free, Team team) : pool_(pool), is_free_(is_free), team_(team) {}

  // The event is about the doubled mid-ranks. With a budget of 0, an exact tail is only listed.
  // `followers` is how many more will be asked for with these draws and this sign, at lower limits.
  std::optional<Tail> tail(Event event, Goal goal, Index followers) {
    if (auto tail = by_series(event, goal)) return tail;
    Pool pool = pool_;
    pool.mirrored = event.sign < 0;
    const LowEnd end(pool, event.draws);
    const std::int64_t room = room_above(end, event);
    if (room < 0) return Tail{{0}, 0, 0};
    if (pool.size > cost::kSmallPool) {
      if (auto tail = listed(end, room, goal, cost::kFirstListing)) return tail;
    }
    if (!(goal.budget > 0)) return std::nullopt;
    std::optional<Tail> tail =
        goal.is_exact() ? exact(event, goal, followers) : approximate(event, goal, followers);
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
  std::optional<RestSums> rest_sums_;
  std::optional<SharedInversion> shared_;
  std::int64_t inverted_draws_ = kFreeDraws;  // Of the last tail that was inverted whole.

  std::optional<Tail> by_series(Event event, Goal goal) {
    const bool is_drawn = 0 < event.draws && event.draws < pool_.size;
    if (goal.is_exact() || !goal.allows(kSeries) || !is_drawn || pool_.distinct() < 2 ||
        pool_.size > Series::kLargestPool || pool_.below > 0) {
      return std::nullopt;
    }
    // It conditions on the larger of the ties at the ends, and draws the smaller sample.
    const Pool pool{pool_.sizes, pool_.size, pool_.sizes.back() > pool_.sizes.front()};
    if (!rest_sums_) rest_sums_.emplace(pool);
    const bool is_swapped = 2 * event.draws > pool.size;
    const std::int64_t draws = is_swapped ? pool.size - event.draws : event.draws;
    const int sign = pool.mirrored == is_swapped ? event.sign : -event.sign;
    const Count mean = Count(event.sign * event.draws) * Count(pool.size + 1);
    const double limit = double(wrapped(Count(event.limit) - mean)) + 0.5;
    std::vector<SeriesTerm> terms;
    terms.emplace_back(pool, *rest_sums_, draws, sign, 1);
    const auto found = Series(std::move(terms), limit, false, team_.interrupt)
                           .tail(goal.tolerance * accuracy::kSeriesLeeway);
    if (!found) return std::nullopt;
    return Tail{Big::from_log(found->log_tail), found->error, kSeries};
  }

  // A tail is exact if it fits its budget, or if the inversion that its band would share fits a
  // larger one. Many tails try the shared inversion first, and a lone one last. So the rest of a
  // batch changes the order and the last digits, but never what is exact.
  std::optional<Tail> exact(Event event, Goal goal, Index followers) {
    UrnTails& tails = urn_tails(goal);
    auto is_met = [&](const std::optional<Tail>& tail) {
      return tail && tail->error <= goal.tolerance;
    };
    Goal ample = goal;
    ample.budget *= cost::kSharedBudget;
    const Event own = tails.urn.with_fewest_draws(tails.urn.reduced(event));
    if (event.draws == inverted_draws_ && plan_shared(own, ample, followers)) {
      if (auto tail = shared_->tail(own); is_met(tail)) return tail;
    }
    std::optional<Tail> tail = tails.tail(event, goal, team_);
    if (!is_met(tail) && plan_shared(own, ample, cost::kLeastFollowers)) {
      tail = tails.tail(event, ample, team_);
      if (!is_met(tail)) tail = shared_->tail(own);
    }
    if (is_met(tail) && (tail->routes & kWhole) && (tail->routes & kInverted)) {
      inverted_draws_ = event.draws;
    }
    return tail;
  }

  // For a few draws, an inversion that stops early saves little, so equal groups share a whole one.
  std::optional<Tail> approximate(Event event, Goal goal, Index followers) {
    UrnTails& tails = urn_tails(goal);
    const Event own = tails.urn.with_fewest_draws(tails.urn.reduced(event));
    const Goal for_all{cost::kApproximateSharedError, 0, cost::kApproximateSharedBudget,
                       goal.forbidden};
    const bool is_few = own.draws <= cost::kMostApproximateSharedDraws;
    if (is_few && event.draws == inverted_draws_ && plan_shared(own, for_all, followers)) {
      if (auto tail = shared_->tail(own); tail && tail->error <= goal.tolerance) {
        tail->error = std::max(tail->error, for_all.tolerance);  // So it is never called exact.
        return tail;
      }
    }
    const std::optional<Tail> tail = tails.tail(event, goal, team_);
    if (tail && (tail->routes & kInverted)) inverted_draws_ = event.draws;
    return tail;
  }

  // Whether `shared_` serves this event, which is in the urn's units.
  bool plan_shared(Event event, Goal goal, Index followers) {
    const Urn& urn = urn_tails_->urn;
    if (is_free_ || !goal.allows(kShared) || event.limit >= urn.highest(event)) {
      return false;
    }
    const Event lead = SharedInversion::lead_of(urn, event);
    if (!shared_ || shared_->lead != lead) {
      if (followers < cost::kLeastFollowers) return false;
      shared_.emplace(urn, lead, goal, team_);
    }
    return shared_->is_planned;
  }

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
