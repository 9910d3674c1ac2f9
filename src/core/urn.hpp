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
  Urn(std::vector<Kind> kinds, bool is_free)
      : all_(std::move(kinds), is_free), heaviest_(std::min(all_.kinds.size(), kMostGiven)) {
    std::partial_sort_copy(all_.kinds.begin(), all_.kinds.end(), heaviest_.begin(), heaviest_.end(),
                           [](const Kind& a, const Kind& b) {
                             return a.count > b.count || (a.count == b.count && a.score < b.score);
                           });
    add_strays();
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
  static constexpr std::size_t kMostGiven = 8, kFewKinds = 48;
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
  std::vector<Kind> heaviest_;
  Index separable_ = 0;  // So many of them are vast ties and their strays.
  std::map<Plan, Rest> rests_;

  static bool is_exact(Goal goal) { return goal.tolerance < 1e-6; }

  // A few kinds that vast ties part from all the others make as wide a staircase as those do.
  void add_strays() {
    Index vast = 0;
    for (std::int64_t left = all_.size; const Kind& kind : heaviest_) {
      if (kind.count > (left -= kind.count) && left > 0) vast = &kind - heaviest_.data() + 1;
    }
    const std::vector<Kind>& kinds = all_.kinds;
    if (vast == 0 || kinds.size() <= 2 * kMostGiven) return;
    auto is_vast = [&](const Kind& kind) { return kind.count >= heaviest_[vast - 1].count; };
    const auto middle = kinds.begin() + kinds.size() / 2;
    const auto first = std::find_if(std::reverse_iterator(middle), kinds.rend(), is_vast).base();
    const auto last = std::find_if(middle, kinds.end(), is_vast);
    const Index outside = std::ssize(kinds) - (last - first);
    if (outside == vast || outside > Index(kMostGiven)) return;
    std::vector<Kind> strays(kinds.begin(), first);
    strays.insert(strays.end(), last, kinds.end());
    std::erase_if(strays, is_vast);
    std::erase_if(heaviest_, [&](const Kind& kind) {
      return !is_vast(kind) && (kind.score < first->score || kind.score > last[-1].score);
    });
    heaviest_.insert(heaviest_.begin() + vast, strays.begin(), strays.end());
    heaviest_.resize(kMostGiven), separable_ = outside;
  }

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

  // About how many cells a plan visits and leaves open, and the most draws and their variance that
  // it leaves to the rest.
  struct Size {
    double cells = 1, open = 1, draws, weight;
  };
  Size size_of(Plan plan, const Task& task) const {
    const double depth = 2 - std::log(task.estimate.allowed), draws = double(task.event.draws);
    double rest = double(all_.size), mean = all_.is_free ? rest : draws, left = task.tilt.weight;
    double centre = 0, variance = task.tilt.deviation * task.tilt.deviation;
    Size size{};
    for (Index g = 0; g < plan.given; ++g) {
      const auto [p, q] = task.tilt.chance(heaviest_[g]);
      const double count = double(heaviest_[g].count), own = count * p * q;
      rest -= count, mean -= count * p, left = std::max(left - own, 1e-9 * left);
      const double varies = all_.is_free ? own : std::min(own, left);
      const double rare = std::min(depth / 6, depth / -std::log(std::min(varies, 0.5)));
      const double most = all_.is_free ? count : std::min({count, draws, rest});
      const double width =
          1 + std::min(2 * std::sqrt(2 * depth * varies) + rare, most) * std::pow(0.8, double(g));
      size.cells += size.open *= width;
      // A cell stays open if the rest can bring the sum to the limit.
      const double score = task.tilt.score(heaviest_[g]) - centre;
      const double lever = all_.is_free ? 0 : own / left, before = variance;
      variance = std::max(variance - own * score * score * (1 + lever), 1e-9 * variance);
      centre -= score * lever;
      size.open *= std::fmin(1, 2.5 * std::sqrt(variance / before) + 2 / width);
    }
    const double reach =
        plan.given ? std::sqrt(2 * depth * left * (1 - left / task.tilt.weight)) + 4 : 0;
    size.draws = all_.is_free ? (plan.fixes_draws ? rest / 2 : 0)
                              : std::min({mean + reach, rest - mean + reach, draws, rest / 2});
    if (plan.fixes_draws) size.cells += size.open *= rest + 1;
    size.weight = left;
    return size;
  }

  // The plans in the order in which they are likely to suit. The first is that of a dominant tie.
  std::vector<Plan> plans(const Task& task) const {
    const Index most = std::min(std::ssize(heaviest_), std::ssize(all_.kinds) - !all_.is_free);
    Index given = 0, dominant = 0;
    for (double balls = double(all_.size), weight = task.tilt.weight; dominant < most;) {
      // It may dominate in the tail alone.
      const auto [p, q] = task.tilt.chance(heaviest_[dominant]);
      const double count = double(heaviest_[dominant].count), share = dominant ? 0.6 : 0.3;
      if (dominant >= separable_ && count <= share * balls && count * p * q <= share * weight)
        break;
      balls -= count, weight -= count * p * q, ++dominant;
      // Many cells are worth their cost only if what they leave is too little to smooth the steps.
      const Size size = size_of({dominant, false}, task);
      if (size.cells < (size.weight < 30 ? 2e5 : 1500)) given = dominant;
    }
    // With two kinds, the count of one is the whole of it.
    if (all_.kinds.size() == 2 && !all_.is_free) given = 1;
    // Giving one small kind among many only multiplies the cells.
    Index large = dominant;
    for (std::int64_t left = all_.size, g = 0; g < most; left -= heaviest_[g++].count) {
      if (g == large && (all_.kinds.size() <= kFewKinds || 32 * heaviest_[g].count > left)) ++large;
    }
    std::vector<Index> order(std::max(large, given) + 1);
    std::iota(order.begin(), order.end(), 0);
    std::reverse(order.begin(), order.begin() + given + 1);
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
      if (all_.kinds.size() > kFewKinds || size.cells * kVisitCost > std::min(budget, counting))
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
        if (std::max(2 * size_of(plan, task).cells * kVisitCost, needs[plan]) > allowed) continue;
        double lack = 0;
        if (auto found = follow(plan, task, allowed, &lack)) return found;
        needs[plan] = (allowed + lack) / 2;
        if (allowed < kFirstStep) break;
      }
      if (counting <= step) {
        if (auto found = follow(counted, task, std::min(3 * step, 2 * budget), nullptr))
          return found;
        counting = step < budget ? step + 1 : kInfinity;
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
      std::vector<const Balls*> rests;
      for (Index g = 1; g <= plan.given; ++g) rests.push_back(rest_of({g, false}).balls);
      if (plan.fixes_draws) rests.push_back(&balls);
      Conditioning conditioning(all_, {heaviest_.data(), std::size_t(plan.given)}, rests,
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
        return count(counted, small), estimate;
      estimate = before, *lack = std::max(-left, 0.0);
    }
    if (all_counted > budget) return std::nullopt;
    return count(cells, whole), estimate;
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
