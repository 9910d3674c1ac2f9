// A tail of a sum of whole scores drawn from an urn, which is the form of every tied null: the
// choice of how many kinds to condition on, and of counting or inversion for what they leave. It
// depends on the urn and the event alone, never on a clock or on what other tails have left behind.
#pragma once

#include <memory>
#include <optional>

#include "inversion.hpp"
#include "subsets.hpp"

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
  Urn(std::vector<Kind> kinds, bool is_free, bool is_shared)
      : all_(std::move(kinds), is_free),
        is_shared_(is_shared),
        heaviest_(std::min(all_.kinds.size(), kMostGiven)) {
    std::partial_sort_copy(all_.kinds.begin(), all_.kinds.end(), heaviest_.begin(), heaviest_.end(),
                           [](const Kind& a, const Kind& b) {
                             return a.count > b.count || (a.count == b.count && a.score < b.score);
                           });
  }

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
      if (value > 0.3)
        resolution *= 8, allowed *= std::clamp(goal.tolerance / error / 2, 1e-3, 0.3);
      log_guess +=
          std::min(std::log(is_known ? value : found->error) - 1, is_known ? kInfinity : -5);
      if (!std::isfinite(log_guess)) break;
    }
    return best;
  }

 private:
  static constexpr std::size_t kMostGiven = 8;
  static constexpr double kVisitCost = 60;

  struct Task {
    Event event;
    const Tilt& tilt;
    Estimate estimate;
    double resolution;
    Team team;
  };
  // How many of the largest kinds are given, and whether a free urn's number of draws is too.
  struct Plan {
    Index given;
    bool fixes_draws;
    auto operator<=>(const Plan&) const = default;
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
  const bool is_shared_;
  std::vector<Kind> heaviest_;
  std::map<Plan, Rest> rests_;

  static bool is_exact(Goal goal) { return goal.tolerance < 1e-6; }

  Rest& rest_of(Plan plan) {
    Rest& rest = rests_[plan];
    if (rest.balls) return rest;
    if (plan.given == 0 && !plan.fixes_draws) return rest.balls = &all_, rest;
    std::vector<Kind> kinds = all_.kinds;
    std::erase_if(kinds, [&](const Kind& kind) {
      return std::any_of(heaviest_.begin(), heaviest_.begin() + plan.given,
                         [&](const Kind& given) { return given.score == kind.score; });
    });
    rest.own = std::make_unique<Balls>(std::move(kinds), all_.is_free && !plan.fixes_draws);
    return rest.balls = rest.own.get(), rest;
  }

  // About how many cells a plan visits, and the most draws and their variance that it leaves to the
  // rest.
  struct Size {
    double cells = 1, draws, weight;
  };
  Size size_of(Plan plan, const Task& task) const {
    const double depth = 2 - std::log(task.estimate.allowed), draws = double(task.event.draws);
    double rest = double(all_.size), mean = all_.is_free ? rest : draws, left = task.tilt.weight;
    Size size{};
    for (Index g = 0; g < plan.given; ++g) {
      const auto [p, q] = task.tilt.chance(heaviest_[g]);
      const double count = double(heaviest_[g].count), own = count * p * q;
      rest -= count, mean -= count * p, left = std::max(left - own, 0.0);
      const double rare = std::min(depth / 6, depth / -std::log(std::min(own, 0.5)));
      const double most = all_.is_free ? count : std::min({count, draws, rest});
      size.cells *=
          1 + std::min(2 * std::sqrt(2 * depth * own) + rare, most) * std::pow(0.8, double(g));
    }
    const double reach =
        plan.given ? std::sqrt(2 * depth * left * (1 - left / task.tilt.weight)) + 4 : 0;
    size.draws = all_.is_free ? (plan.fixes_draws ? rest / 2 : 0)
                              : std::min({mean + reach, rest - mean + reach, draws, rest / 2});
    if (plan.fixes_draws) size.cells *= rest + 1;
    size.weight = left;
    return size;
  }

  // The plans in the order in which they are likely to suit. The first is that of a dominant tie.
  std::vector<Plan> plans(const Task& task) const {
    const Index most = std::min(std::ssize(heaviest_), std::ssize(all_.kinds) - !all_.is_free);
    Index given = 0, dominant = 0;
    for (double left = double(all_.size);
         dominant<most&& double(heaviest_[dominant].count)> left * (dominant ? 0.6 : 0.3);) {
      left -= double(heaviest_[dominant++].count);
      // Many cells are worth their cost only if what they leave is too little to smooth the steps.
      const Size size = size_of({dominant, false}, task);
      if (size.cells < (size.weight < 30 ? 2e5 : 1500)) given = dominant;
    }
    // With two kinds, the count of one is the whole of it.
    if (all_.kinds.size() == 2 && !all_.is_free) given = 1;
    std::vector<Index> order{given};
    for (Index other = 0; other <= most; ++other) {
      if (other != given) order.push_back(other);
    }
    // Ranked zeros put every score far from 0, and make the number of positive signs a staircase.
    const bool is_far = 2 * all_.kinds[0].score > all_.span;
    std::vector<Plan> found;
    for (const Index each : order) {
      found.push_back({each, all_.is_free && is_far});
      if (all_.is_free && 16 * all_.kinds[0].score > all_.span) found.push_back({each, !is_far});
    }
    return found;
  }

  // The budget rises by steps, so the plan that is taken costs at most a few times the cheapest.
  std::optional<Estimate> cheapest(const Task& task, double budget) {
    const std::vector<Plan> order = plans(task);
    Plan counted{};
    double counting = kInfinity;
    for (const Plan plan : order) {
      const Size size = size_of(plan, task);
      if (all_.kinds.size() > 48 || size.cells * kVisitCost > std::min(budget, counting)) continue;
      const SubsetCounts& table = rest_of(plan).table();
      const SubsetCounts::Extent extent{std::int64_t(size.draws),
                                        all_.is_free && !plan.fixes_draws
                                            ? task.event.limit
                                            : std::numeric_limits<std::int64_t>::max()};
      // Without conditioning, a small tail is the correctly rounded ratio of two counts.
      const double cost = table.cost(extent) + size.cells * (kVisitCost + table.join_cost(extent) /
                                                                              (plan.given ? 2 : 1));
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
        if (std::max(2 * size_of(plan, task).cells * kVisitCost, needs[plan]) > allowed) continue;
        double lack = 0;
        if (auto found = follow(plan, task, allowed, &lack)) return found;
        needs[plan] = (allowed + lack) / 2;
        if (allowed < kFirstStep) break;
      }
      if (counting <= step) {
        if (auto found = follow(counted, task, std::min(3 * step, 2 * budget), nullptr))
          return found;
        counting = kInfinity;
      } else if (step >= budget) {
        return std::nullopt;
      }
    }
  }
  static constexpr double kFirstStep = 3e7;

  // By counting alone, unless there is a place to say how much budget inversion lacks.
  std::optional<Estimate> follow(Plan plan, const Task& task, double budget, double* lack) {
    const bool may_invert = lack;
    Rest& rest = rest_of(plan);
    const Balls& balls = *rest.balls;
    Estimate estimate = task.estimate;
    std::vector<Cell> cells{{task.event, 0, 0}};
    if (rest.own) {
      Conditioning conditioning(all_, {heaviest_.data(), std::size_t(plan.given)}, balls,
                                task.event, task.tilt, estimate, size_of(plan, task).cells,
                                task.team.interrupt);
      if (!conditioning.list(Index(std::min(budget / 300, 0x1p23)), budget / kVisitCost))
        return std::nullopt;
      cells = std::move(conditioning.open);
    } else if (const double doubt =
                   estimate.in_units(std::min(all_.log_bound(task.event), task.tilt.log_bound + 1));
               doubt < estimate.allowed / 100) {
      // Only where a tail is needed to no more than an absolute error, or is nearly 1.
      if (double(task.event.limit) > all_.expected(task.event))
        estimate.value.add(estimate.in_units(0));
      return estimate.error = doubt, estimate;
    }
    if (cells.empty()) return estimate;
    auto counting = [&](std::span<const Cell> some, SubsetCounts::Extent& extent) {
      for (const Cell& cell : some) extent.add(balls, cell.event);
      if (some.empty() || 20 * double(balls.kinds.size()) > budget)
        return some.empty() ? 0 : kInfinity;
      return rest.table().cost(extent) + double(some.size()) * rest.table().join_cost(extent);
    };
    auto count = [&](std::span<const Cell> some, SubsetCounts::Extent extent) {
      if (some.empty()) return;
      // The other groups of a column will need about as much as inversion cannot take.
      const SubsetCounts::Extent ample{std::max(extent.draws, few_draws(balls, task)),
                                       extent.limit};
      rest.table().count(is_shared_ && rest.table().cost(ample) < 3e6 ? ample : extent,
                         task.team.interrupt);
      for (std::size_t k = 0; k < some.size(); ++k) {
        if (k % 64 == 63) task.team.interrupt.check();
        rest.table().add(some[k], estimate);
      }
    };
    SubsetCounts::Extent whole, small;
    const double all_counted = may_invert && task.resolution > 0 && balls.kinds.size() > 256
                                   ? kInfinity
                                   : counting(cells, whole);
    if (may_invert && all_counted > 3e4) {
      // With few draws no frequency can be skipped, and there counting is cheap.
      const std::int64_t few = task.resolution > 0 ? -2 : few_draws(balls, task);
      std::vector<Cell> inverted, counted;
      for (const Cell& cell : cells)
        (!balls.is_free && balls.with_fewest_draws(cell.event).draws <= few ? counted : inverted)
            .push_back(cell);
      double small_cost = counting(counted, small);
      if (small_cost > std::min(budget, 4e6)) inverted = cells, counted.clear(), small_cost = 0;
      double left = std::min(budget, all_counted) - small_cost;
      const Estimate before = estimate;
      const std::unique_ptr<Balls> closed = with_gap_closed(balls, inverted);
      bool is_done = true;
      while (is_done && !inverted.empty()) {
        is_done =
            left > 100 * double(balls.kinds.size()) * (task.resolution == 0) &&
            Inversion(closed ? *closed : balls, inverted, estimate, task.resolution, task.team)
                .add_to(estimate, left);
      }
      if (is_done) return count(counted, small), estimate;
      estimate = before, *lack = std::max(-left, 0.0);
    }
    if (all_counted > budget) return std::nullopt;
    return count(cells, whole), estimate;
  }

  // Up to this many draws, even the least that the characteristic function can be is not
  // negligible.
  static std::int64_t few_draws(const Balls& balls, const Task& task) {
    const double size = double(balls.size), depth = 1 - std::log(task.estimate.allowed);
    return bisect(
               1, std::min<std::int64_t>(balls.size / 2, 200) + 1,
               [&](Index k) { return double(k) / 2 * (1 + std::log(size / double(k))) < depth; }) -
           1;
  }
};

}  // namespace rankwise
