// The tails of one urn by conditioning, and then counting or inversion. The plan depends on the urn
// and the event alone, never on a clock or on what other tails have left behind.
#pragma once

#include "tied/conditioning.hpp"
#include "tied/open_cells.hpp"
#include "tied/plans.hpp"

namespace rankwise {

class UrnTails {
 public:
  UrnTails(std::vector<Tie> ties, bool is_free, Routes forbidden)
      : urn(std::move(ties), is_free), plans_(urn, !(forbidden & kGivenParted)) {}

  const Urn urn;

  // Of an event that is possible: the best that the budget allows, which need not be within the
  // tolerance. Errors are spent as parts of a guess at the tail, so a guess that was far off means
  // another attempt.
  std::optional<Tail> tail(Event given, Goal goal, Team team) {
    const Event event = urn.with_fewest_draws(urn.reduced(given));
    if (event.limit >= urn.highest(event)) return Tail{{1}, 0, 0};
    const Tilt tilt(urn, event, team.interrupt);
    Aim aim{tilt.log_estimate(), goal.tolerance * accuracy::kStepShare,
            goal.is_exact() ? 0 : Aim::kFirstResolution / goal.tolerance};
    std::optional<Tail> best;
    for (int attempt = 0; attempt < Aim::kMostAttempts && std::isfinite(aim.log_guess); ++attempt) {
      aim.log_guess = std::max(aim.log_guess, std::log(goal.negligible / goal.tolerance));
      const Estimate blank{Big::from_log(aim.log_guess).exponent, aim.allowed};
      const auto found = cheapest({event, tilt, blank, aim.resolution, goal, team});
      if (!found) break;
      const Tail tail = finished(*found, goal, aim.log_guess);
      if (!std::isfinite(tail.value.mantissa) || std::isnan(tail.error)) break;
      if (!best || tail.error < best->error) best = tail;
      if (tail.error <= goal.tolerance) break;
      aim.correct(*found, tail.error / goal.tolerance, attempt);
    }
    if (best || goal.is_exact()) return best;
    // With no bound at all, the saddlepoint still gives the order of magnitude.
    return Tail{Big::from_log(tilt.log_estimate()), kInfinity, 0};
  }

 private:
  // What an attempt aims at. These are costs, since its bound says whether it got there.
  struct Aim {
    static constexpr int kMostAttempts = 8;
    static constexpr double kFirstResolution = 1.5, kMostRefinement = 8;
    static constexpr double kGoodGuess = 0.3;  // The tail is at least this part of the guess.
    static constexpr double kMostTightening = 1e-3, kLeastTightening = 0.3, kBlindLogStep = -5;

    double log_guess, allowed, resolution;

    // After an attempt whose error was `miss` times the tolerance.
    void correct(const Estimate& found, double miss, int attempt) {
      const double value = found.value.value();
      if (value > kGoodGuess) {
        resolution *= std::min(double(attempt + 2) * miss, kMostRefinement);
        allowed *= std::clamp(1 / miss / 2, kMostTightening, kLeastTightening);
      }
      const bool is_known = value > 2 * found.error;
      log_guess +=
          is_known ? std::log(value) - 1 : std::min(std::log(found.error) - 1, kBlindLogStep);
    }
  };

  const Plans plans_;
  std::map<Plan, Rest> rests_;

  // ---- Bounding

  static Tail finished(const Estimate& found, Goal goal, double log_guess) {
    const double value = std::max(found.value.value(), 0.0);
    const double error = found.error + value * accuracy::weight_rounding(log_guess);
    const double scale = std::max(value, Big{goal.negligible / goal.tolerance}.in(found.unit));
    // Where the tail underflows, it is its logarithm that must be accurate.
    const double slack = goal.is_exact() && log_guess < accuracy::kLeastLog ? -log_guess : 1;
    return {Big{value, found.unit}.normalized(), error / slack / scale, found.routes};
  }

  // ---- Planning

  struct Counting {
    Plan plan;
    double work = kInfinity;
  };

  Counting cheapest_counting(const std::vector<Plan>& order, const Task& task) {
    Counting best;
    if (urn.ties.size() > cost::kFewTies || !task.goal.allows(kCounted)) return best;
    for (const Plan plan : order) {
      const Plans::Size size = plans_.size_of(plan, task);
      if (size.cells * cost::kVisit > std::min(task.goal.budget, best.work)) continue;
      const SubsetCounts& table = rest_of(plan).table();
      const bool is_free = urn.is_free && !plan.fixes_draws;
      const Extent extent{std::int64_t(size.draws), is_free ? task.event.limit : Extent::kAllSums};
      const double work = table.table_cost(extent) + size.cells * cost::kVisit +
                          size.open * table.join_cost(extent) / (plan.given ? 2 : 1);
      if (plan.is_whole() && work < cost::kPlainCounting) return {plan, 0};
      if (work < best.work) best = {plan, work};
    }
    return best;
  }

  // Each plan is tried with a budget that rises by steps, until that would pay for counting.
  std::optional<Estimate> cheapest(const Task& task) {
    const double budget = task.goal.budget;
    const std::vector<Plan> order = plans_.in_order(task);
    Counting counting = cheapest_counting(order, task);
    Task only_counting = task;
    only_counting.goal.forbidden |= kInverted;
    std::map<Plan, double> needs;
    for (double step = std::min(budget, cost::kFirstStep);;
         step = std::min(budget, cost::kStepFactor * step)) {
      if (auto found = first_within(std::min(step, counting.work), order, task, needs))
        return found;
      if (counting.work <= step) {
        const double most = std::min(cost::kStepOverrun * step, cost::kBudgetOverrun * budget);
        double lack = 0;
        if (auto found = follow(counting.plan, only_counting, most, lack)) return found;
        counting.work = step < budget ? step + 1 : kInfinity;
      } else if (step >= budget) {
        return std::nullopt;
      }
    }
  }

  // `needs` keeps what the plans that failed are known to need.
  std::optional<Estimate> first_within(double budget, const std::vector<Plan>& order,
                                       const Task& task, std::map<Plan, double>& needs) {
    if (budget < cost::kLeastSearch) return std::nullopt;
    for (const Plan plan : order) {
      const double visits = plans_.size_of(plan, task).cells * cost::kVisit;
      if (std::max(2 * visits, needs[plan]) > budget) continue;
      double lack = 0;
      if (auto found = follow(plan, task, budget, lack)) return found;
      needs[plan] = (budget + lack) / 2;
      if (budget < cost::kFirstStep) break;
    }
    return std::nullopt;
  }

  // ---- Computing

  Rest& rest_of(Plan plan) {
    if (const auto found = rests_.find(plan); found != rests_.end()) return found->second;
    if (plan.is_whole()) return rests_.try_emplace(plan, urn).first->second;
    std::vector<Tie> ties = urn.ties;
    for (const Tie& given : plans_.given(plan)) {
      const auto is_below = [&](const Tie& tie) { return tie.score < given.score; };
      ties.erase(std::partition_point(ties.begin(), ties.end(), is_below));
    }
    auto own = std::make_unique<Urn>(std::move(ties), urn.is_free && !plan.fixes_draws);
    return rests_.try_emplace(plan, std::move(own)).first->second;
  }

  std::optional<Estimate> follow(Plan plan, const Task& task, double budget, double& lack) {
    Estimate estimate = task.estimate;
    estimate.routes = plans_.routes(plan);
    const std::optional<std::vector<Cell>> cells =
        plan.is_whole() ? whole_cell(task, estimate) : open_cells(plan, task, budget, estimate);
    if (!cells) return std::nullopt;
    if (cells->empty() || rest_of(plan).add(*cells, task, budget, estimate, lack)) return estimate;
    return std::nullopt;
  }

  std::optional<std::vector<Cell>> open_cells(Plan plan, const Task& task, double budget,
                                              Estimate& estimate) {
    std::vector<const Urn*> rests;
    for (Index given = 1; given <= plan.given; ++given) rests.push_back(&rest_of({given}).urn);
    if (plan.fixes_draws) rests.push_back(&rest_of(plan).urn);
    Conditioning conditioning(urn, plans_.given(plan), rests, task, estimate,
                              plans_.size_of(plan, task).cells);
    const double most_open = std::min(budget / cost::kOpenCell, cost::kMostOpenCells);
    return conditioning.open_cells(Index(most_open), budget / cost::kVisit);
  }

  // A bound settles it only where it is needed to no more than an absolute error, or is nearly 1.
  std::vector<Cell> whole_cell(const Task& task, Estimate& estimate) const {
    const double doubt = estimate.in_units(
        std::min(urn.log_bound(task.event), task.tilt.log_bound + accuracy::kWholeLogBoundMargin));
    if (!(doubt < estimate.allowed * accuracy::kWholeTailShare)) return {{task.event, 0, 0}};
    const bool is_likely = double(task.event.limit) > urn.expected(task.event);
    if (is_likely) estimate.value.add(estimate.in_units(0));
    estimate.error = doubt;
    return {};
  }
};

}  // namespace rankwise
