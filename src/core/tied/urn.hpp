// A tail of a sum of whole scores drawn from an urn, which is the form of every tied null: the
// choice of how many kinds to condition on, and of counting or inversion for what they leave. It
// depends on the urn and the event alone, never on a clock or on what other tails have left behind.
#pragma once

#include <memory>
#include <optional>

#include "tied/inversion.hpp"
#include "tied/plans.hpp"
#include "tied/subsets.hpp"

namespace rankwise {

struct Goal {
  double tolerance;   // Relative to the tail.
  double negligible;  // An absolute error that is good enough too.
  double budget;      // Of estimated work, in nanoseconds.
};

struct Tail {
  Big value;
  double error;  // A bound, relative to the greater of the value and what is negligible.
};

class Urn {
 public:
  Urn(std::vector<Kind> kinds, bool is_free) : all_(std::move(kinds), is_free), plans_(all_) {}

  // The best that the budget allows, which need not be within the tolerance.
  std::optional<Tail> tail(Event given, Goal goal, Team team) {
    // Of two equal samples either may be the one drawn, and this makes their events the same.
    const Event event = all_.with_fewest_draws(all_.reduced(given));
    if (event.limit < all_.lowest(event)) return Tail{{0}, 0};
    if (event.limit >= all_.highest(event)) return Tail{{1}, 0};
    const Tilt tilt(all_, event, team.interrupt);
    double log_guess = tilt.log_estimate(), resolution = is_exact(goal) ? 0 : 1.5 / goal.tolerance;
    double allowed = goal.tolerance / 4;
    std::optional<Tail> best;
    for (int attempt = 0; attempt < 8; ++attempt) {
      log_guess = std::max(log_guess, std::log(goal.negligible / goal.tolerance));
      const std::int64_t unit = Big::from_log(log_guess).exponent;
      const Task task{event, tilt, {unit, allowed}, resolution, team};
      const std::optional<Estimate> found = cheapest(task, goal.budget);
      if (!found) break;
      const double value = std::max(found->value.value(), 0.0);
      // Where the tail underflows, it is its logarithm that must be accurate.
      const double slack = is_exact(goal) && log_guess < -745 ? -log_guess : 1;
      const double error =
          found->error / slack / std::max(value, Big{goal.negligible / goal.tolerance}.in(unit));
      if (!std::isfinite(value) || std::isnan(error)) break;
      if (!best || error < best->error) best = Tail{Big{value, unit}.normalized(), error};
      if (error <= goal.tolerance) break;
      const bool is_known = value > 2 * found->error;
      if (value > 0.3) {
        resolution *= std::min(double(attempt + 2) * error / goal.tolerance, 8.0);
        allowed *= std::clamp(goal.tolerance / error / 2, 1e-3, 0.3);
      }
      log_guess +=
          std::min(std::log(is_known ? value : found->error) - 1, is_known ? kInfinity : -5);
      if (!std::isfinite(log_guess)) break;
    }
    // With no bound at all, the saddlepoint still gives the order of magnitude.
    return best || is_exact(goal) ? best : Tail{Big::from_log(tilt.log_estimate()), kInfinity};
  }

 private:
  static constexpr double kVisitCost = 60, kFirstStep = 3e7;

  enum class Route { kCount, kCountOrInvert };

  struct Attempt {
    std::optional<Estimate> found;
    double lack = 0;  // Of budget, where inversion ran out.
  };

  struct Rest {
    std::unique_ptr<Balls> own;
    const Balls* balls = nullptr;
    std::unique_ptr<SubsetCounts> counts;

    SubsetCounts& table() {
      return *(counts ? counts : counts = std::make_unique<SubsetCounts>(*balls));
    }
  };

  const Balls all_;
  const Plans plans_;
  std::map<Plan, Rest> rests_;

  static bool is_exact(Goal goal) { return goal.tolerance < 1e-6; }

  Rest& rest_of(Plan plan) {
    Rest& rest = rests_[plan];
    if (rest.balls) return rest;
    if (plan.given == 0 && !plan.fixes_draws) return rest.balls = &all_, rest;
    std::vector<Kind> kinds = all_.kinds;
    for (const Kind& given : plans_.given(plan)) {
      const auto is_below = [&](const Kind& kind) { return kind.score < given.score; };
      kinds.erase(std::partition_point(kinds.begin(), kinds.end(), is_below));
    }
    rest.own = std::make_unique<Balls>(std::move(kinds), all_.is_free && !plan.fixes_draws);
    return rest.balls = rest.own.get(), rest;
  }

  // The budget rises by steps, so the plan that is taken costs at most a few times the cheapest.
  std::optional<Estimate> cheapest(const Task& task, double budget) {
    const std::vector<Plan> order = plans_.in_order(task);
    Plan counted{};
    double counting = kInfinity;
    for (const Plan plan : order) {
      const Plans::Size size = plans_.size_of(plan, task);
      if (all_.kinds.size() > Plans::kFewKinds ||
          size.cells * kVisitCost > std::min(budget, counting))
        continue;
      const SubsetCounts& table = rest_of(plan).table();
      const SubsetCounts::Extent extent{std::int64_t(size.draws),
                                        all_.is_free && !plan.fixes_draws
                                            ? task.event.limit
                                            : std::numeric_limits<std::int64_t>::max()};
      // Without conditioning, a small tail is the correctly rounded ratio of two counts.
      const double cost = table.cost(extent) + size.cells * kVisitCost +
                          size.open * table.join_cost(extent) / (plan.given ? 2 : 1);
      if (plan.given == 0 && !plan.fixes_draws && cost < 1e4) {
        counting = 0, counted = plan;
      } else if (cost < counting) {
        counting = cost, counted = plan;
      }
    }
    std::map<Plan, double> needs;
    for (double step = std::min(budget, kFirstStep);; step = std::min(budget, 8 * step)) {
      const double allowed = std::min(step, counting);
      for (const Plan plan : allowed < 6e4 ? std::vector<Plan>{} : order) {
        if (std::max(2 * plans_.size_of(plan, task).cells * kVisitCost, needs[plan]) > allowed)
          continue;
        const auto [found, lack] = follow(plan, task, allowed, Route::kCountOrInvert);
        if (found) return found;
        needs[plan] = (allowed + lack) / 2;
        if (allowed < kFirstStep) break;
      }
      if (counting <= step) {
        const double most = std::min(3 * step, 2 * budget);
        if (auto found = follow(counted, task, most, Route::kCount).found) return found;
        counting = step < budget ? step + 1 : kInfinity;
      } else if (step >= budget) {
        return std::nullopt;
      }
    }
  }

  Attempt follow(Plan plan, const Task& task, double budget, Route route) {
    Estimate estimate = task.estimate;
    const std::optional<std::vector<Cell>> cells = open_cells(plan, task, budget, estimate);
    if (!cells) return {};
    if (cells->empty()) return {estimate};
    return add_cells(rest_of(plan), *cells, task, budget, route, estimate);
  }

  // The cells that are left once those that a bound settles are in the estimate.
  std::optional<std::vector<Cell>> open_cells(Plan plan, const Task& task, double budget,
                                              Estimate& estimate) {
    if (rest_of(plan).own) {
      std::vector<const Balls*> rests;
      for (Index g = 1; g <= plan.given; ++g) rests.push_back(rest_of({g, false}).balls);
      if (plan.fixes_draws) rests.push_back(rest_of(plan).balls);
      Conditioning conditioning(all_, plans_.given(plan), rests, task.event, task.tilt, estimate,
                                plans_.size_of(plan, task).cells, task.team.interrupt);
      if (!conditioning.list(Index(std::min(budget / 300, 0x1p23)), budget / kVisitCost))
        return std::nullopt;
      return std::move(conditioning.open);
    }
    const double doubt =
        estimate.in_units(std::min(all_.log_bound(task.event), task.tilt.log_bound + 1));
    if (!(doubt < estimate.allowed / 100)) return std::vector<Cell>{{task.event, 0, 0}};
    // Only where a tail is needed to no more than an absolute error, or is nearly 1.
    if (double(task.event.limit) > all_.expected(task.event))
      estimate.value.add(estimate.in_units(0));
    estimate.error = doubt;
    return std::vector<Cell>{};
  }

  static Attempt add_cells(Rest& rest, const std::vector<Cell>& cells, const Task& task,
                           double budget, Route route, Estimate estimate) {
    const bool may_invert = route == Route::kCountOrInvert;
    const Balls& balls = *rest.balls;
    auto counting = [&](std::span<const Cell> some, SubsetCounts::Extent& extent) {
      for (const Cell& cell : some) extent.add(balls, cell.event);
      if (some.empty()) return 0.0;
      // Beside an approximation, even the estimate of a large table's cost is too costly.
      const bool is_large = balls.kinds.size() > 256 && extent.draws > draws_within(balls, 8e6);
      if (20 * double(balls.kinds.size()) > budget ||
          (may_invert && task.resolution > 0 && is_large))
        return kInfinity;
      return rest.table().cost(extent) + double(some.size()) * rest.table().join_cost(extent);
    };
    auto count = [&](std::span<const Cell> some, SubsetCounts::Extent extent) {
      if (some.empty()) return;
      rest.table().count(extent, task.team.interrupt);
      for (std::size_t k = 0; k < some.size(); ++k) {
        if (k % 64 == 63) task.team.interrupt.check();
        rest.table().add(some[k], estimate);
      }
    };
    SubsetCounts::Extent whole, small;
    const double all_counted = counting(cells, whole);
    double lack = 0;
    if (may_invert && all_counted > 3e4) {
      // With few draws no frequency can be skipped, so those cells are counted if that is cheap,
      // and else kept from holding up the others.
      const double affordable = task.resolution > 0 ? 1500 * double(balls.kinds.size()) : 1e7;
      const Index few = balls.is_free ? -2 : few_draws(balls, task);
      const Index fewest = std::min(few, draws_within(balls, affordable));
      std::vector<Cell> counted, inverted[2];
      for (const Cell& cell : cells) {
        const Index draws = balls.with_fewest_draws(cell.event).draws;
        (draws <= fewest ? counted : inverted[draws <= few && task.resolution > 0]).push_back(cell);
      }
      double small_cost = counting(counted, small);
      if (small_cost > std::min(budget, 2 * affordable)) {
        std::vector<Cell>& instead = inverted[task.resolution > 0];
        instead.insert(instead.end(), counted.begin(), counted.end());
        counted.clear(), small_cost = 0;
      }
      double left = std::min(budget, all_counted) - small_cost;
      const Estimate before = estimate;
      if (invert(balls, inverted[0], task, estimate, left) &&
          invert(balls, inverted[1], task, estimate, left))
        return count(counted, small), Attempt{estimate};
      estimate = before, lack = std::max(-left, 0.0);
    }
    if (all_counted > budget) return {std::nullopt, lack};
    return count(cells, whole), Attempt{estimate};
  }

  static bool invert(const Balls& balls, std::vector<Cell>& cells, const Task& task,
                     Estimate& estimate, double& budget) {
    const std::unique_ptr<Balls> closed = with_gap_closed(balls, cells);
    while (!cells.empty()) {
      if (budget <= 100 * double(balls.kinds.size()) * (task.resolution == 0)) return false;
      Inversion inversion(closed ? *closed : balls, cells, estimate, task.resolution, task.team);
      if (!inversion.add_to(estimate, budget)) return false;
    }
    return true;
  }

  // Roughly, the draws that can be counted at this cost if the ties are small.
  static Index draws_within(const Balls& balls, double cost) {
    return Index(std::sqrt(40 * cost / double(balls.kinds.size()) / double(balls.span + 1)));
  }

  // Up to this many draws, the characteristic function is not negligible at a typical frequency.
  static std::int64_t few_draws(const Balls& balls, const Task& task) {
    const double size = double(balls.size), depth = 4 - std::log(task.estimate.allowed);
    const double modulus = std::min(2 * std::sqrt(balls.coincidence), 0.2);
    auto matters = [&](Index draws) {
      const double k = double(draws), share = k / size;
      const double b = (1 - 2 * share) * modulus, spread = share * (1 - share);
      const double radius = 2 * share / (b + std::sqrt(b * b + 4 * spread));
      return size / 2 * std::log1p(radius * (radius + 2 * modulus)) - k * std::log(radius) +
                 k * std::log(share) + (size - k) * std::log1p(-share) >
             -depth;
    };
    return bisect(1, balls.size / 2 + 1, matters) - 1;
  }
};

}  // namespace rankwise
