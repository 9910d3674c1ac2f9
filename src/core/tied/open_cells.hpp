// The cells that no bound settles are counted or inverted, whichever is estimated to be cheaper.
#pragma once

#include "tied/counting.hpp"
#include "tied/inversion/trapezoid.hpp"

namespace rankwise {

// An urn that cells refer to, and its table of counts, which its tails share.
class Rest {
 public:
  explicit Rest(const Urn& whole) : urn(whole) {}
  explicit Rest(std::unique_ptr<Urn> own) : urn(*own), own_(std::move(own)) {}

  const Urn& urn;

  SubsetCounts& table() {
    if (!table_) table_.emplace(urn);
    return *table_;
  }

  // Adds the cells to the estimate, and returns whether the budget allowed it. If inversion ran
  // out, `lack` is about how much more it needs.
  bool add(const std::vector<Cell>& cells, const Task& task, double budget, Estimate& estimate,
           double& lack) {
    const double counting = work_of_counting(cells, task, budget);
    if (task.goal.allows(kInverted) && counting > cost::kLeastInverted) {
      Split split = split_by_draws(cells, task, budget);
      double left = std::min(budget, counting) - split.work_of_counting;
      Estimate inverted = estimate;
      if (add_inverted(urn, split.many_draws, task, inverted, left) &&
          add_inverted(urn, split.few_draws, task, inverted, left)) {
        estimate = inverted;
        count(split.counted, task, estimate);
        return true;
      }
      lack = std::max(-left, 0.0);
    }
    if (counting > budget) return false;
    count(cells, task, estimate);
    return true;
  }

 private:
  struct Split {
    std::vector<Cell> counted, few_draws, many_draws;
    double work_of_counting = 0;
  };

  std::unique_ptr<Urn> own_;
  std::optional<SubsetCounts> table_;

  void count(std::span<const Cell> cells, const Task& task, Estimate& estimate) {
    if (!cells.empty()) table().add(cells, estimate, task.team.interrupt);
  }

  double work_of_counting(std::span<const Cell> cells, const Task& task, double budget) {
    if (cells.empty()) return 0;
    if (!task.goal.allows(kCounted) || cost::kEstimatePerTie * urn.distinct() > budget) {
      return kInfinity;
    }
    const Extent extent = Extent::of(urn, cells);
    if (task.resolution > 0 && task.goal.allows(kInverted) &&
        cost::is_large_table(extent.draws, urn.distinct(), double(urn.span))) {
      return kInfinity;
    }
    return table().table_cost(extent) + double(cells.size()) * table().join_cost(extent);
  }

  // With few draws no frequency can be skipped. So those cells are counted if that is cheap; and
  // else, in an approximate tail, they are kept from holding up the others.
  Split split_by_draws(const std::vector<Cell>& cells, const Task& task, double budget) {
    if (urn.is_free) return {{}, {}, cells};
    const bool is_exact = task.resolution == 0;
    const double affordable = cost::few_draws_budget(urn.distinct(), is_exact);
    const Index many = bisect(1, urn.size / 2 + 1, [&](Index draws) {
      return cost::is_few_draws(double(draws), double(urn.size), urn.coincidence,
                                task.estimate.allowed);
    });
    const Index countable = cost::countable_draws(affordable, urn.distinct(), double(urn.span));
    Split split;
    std::vector<Cell>& few = is_exact ? split.many_draws : split.few_draws;
    for (const Cell& cell : cells) {
      const Index draws = urn.with_fewest_draws(cell.event).draws;
      (draws >= many ? split.many_draws : draws > countable ? few : split.counted).push_back(cell);
    }
    split.work_of_counting = work_of_counting(split.counted, task, budget);
    if (split.work_of_counting > std::min(budget, cost::kBudgetOverrun * affordable)) {
      few.insert(few.end(), split.counted.begin(), split.counted.end());
      split.counted.clear();
      split.work_of_counting = 0;
    }
    return split;
  }
};

}  // namespace rankwise
