// The outcomes at and next to the least sum, listed one by one.
//
// The least sum draws every observation below one tie, the pivot, and some of the pivot's own. Any
// other outcome leaves out some from below or adds some from above, and the pivot makes up the
// number. Each such move adds its distance from the pivot to the sum, so only near ties can move.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "tied/accuracy.hpp"
#include "tied/costs.hpp"
#include "tied/pool.hpp"

namespace rankwise {

class LowEnd {
 public:
  struct Outcome {
    std::int64_t excess;  // Over the least sum.
    double odds;          // Its chance over that of the least sum.
  };

  LowEnd(const Pool& pool, std::int64_t draws) : pool_(pool), draws_(draws) {
    if (draws == kFreeDraws) return;
    for (pivot_ = 0; before_ + pool.count(pivot_) < draws; ++pivot_) {
      least_sum += pool.count(pivot_) * pool.tie(pivot_, before_).score;
      before_ += pool.count(pivot_);
    }
    own_ = pool.tie(pivot_, before_);
    least_sum += (draws - before_) * own_.score;
  }

  std::int64_t least_sum = 0;

  double log_chance() const {
    if (draws_ == kFreeDraws) return -double(pool_.size) * std::numbers::ln2;
    const Chance coin = Chance::of(double(draws_), double(pool_.size));
    const double before = double(before_), own = double(own_.count), size = double(pool_.size);
    return coin.log_binomial(before, before) + coin.log_binomial(double(draws_) - before, own) +
           coin.log_binomial(0, size - before - own) - coin.log_binomial(double(draws_), size);
  }

  // At least the work of `outcomes`, or else some number above the budget.
  double work(std::int64_t room, double budget) const {
    double total = 0, states = 1, most_moved[2] = {};
    for_each_near(room, [&](std::int64_t distance, std::int64_t count, bool is_added) {
      const double moves = double(std::min(count, most_moves(room, distance, is_added)));
      total += cost::kListedStep * states * moves;
      double& most = most_moved[is_added];
      most = std::max(most, double(most_moves(room, distance, is_added)));
      const double nets = draws_ == kFreeDraws ? 1 : most_moved[0] + most_moved[1] + 1;
      states = std::min(states * (moves + 1), nets * (double(room) + 1));
      return total <= budget;
    });
    return total;
  }

  // Those with an excess of at most `room`, ascending. Nothing if their odds leave a double's
  // range.
  std::optional<std::vector<Outcome>> outcomes(std::int64_t room, Interrupt& interrupt) const {
    States states{{{0, 0}, 1.0}};
    for_each_near(room, [&](std::int64_t distance, std::int64_t count, bool is_added) {
      if (std::ssize(states) > cost::kCellsPerCheck) interrupt.check();
      move(states, room, distance, count, is_added);
      return true;
    });
    std::vector<Outcome> found;
    for (const auto& [state, ways] : states) {
      const double odds = ways * pivot_odds(state.second);
      if (!(ways < kMostOdds && odds < kMostOdds)) return std::nullopt;
      if (odds == 0) continue;
      if (found.empty() || found.back().excess != state.first) found.push_back({state.first, 0});
      found.back().odds += odds;
    }
    return found;
  }

  // Of a sum of those outcomes' odds, relative to it. A move has a binomial factor, one of the
  // pivot's, and two additions.
  double rounding(std::int64_t room) const {
    double roundings = 0;
    for_each_near(room, [&](std::int64_t distance, std::int64_t count, bool is_added) {
      roundings += 8 * double(std::min(count, most_moves(room, distance, is_added)));
      return true;
    });
    return accuracy::counting_rounding(roundings);
  }

  // Proved: beside factors below this, one that underflows is under 1e-150 of the least sum's odds.
  static constexpr double kMostOdds = 1e150;

 private:
  // The ways to reach each (excess, observations left out less those added).
  using States = std::map<std::pair<std::int64_t, std::int64_t>, double>;

  const Pool pool_;
  const std::int64_t draws_;
  Index pivot_ = -1;  // Free draws have none, and move away from a score of 0.
  std::int64_t before_ = 0;
  Tie own_{0, 0};

  // Calls visit(distance, count, is_added) on the ties within `room` of the pivot while it is true.
  template <class Visit>
  void for_each_near(std::int64_t room, Visit visit) const {
    std::int64_t before = before_;
    for (Index g = pivot_ - 1; g >= 0; --g) {
      before -= pool_.count(g);
      const std::int64_t distance = own_.score - pool_.tie(g, before).score;
      if (distance > room) break;
      if (!visit(distance, pool_.count(g), false)) return;
    }
    before = before_ + own_.count;
    for (Index g = pivot_ + 1; g < pool_.distinct(); ++g) {
      const std::int64_t distance = pool_.tie(g, before).score - own_.score;
      if (distance > room || !visit(distance, pool_.count(g), true)) return;
      before += pool_.count(g);
    }
  }

  std::int64_t most_moves(std::int64_t room, std::int64_t distance, bool is_added) const {
    if (draws_ == kFreeDraws) return std::min(room / distance, pool_.size);
    return std::min({room / distance, draws_, pool_.size - draws_, is_added ? draws_ : before_});
  }

  // Moves raise the excess, so a downward pass never meets the states that it makes.
  void move(States& states, std::int64_t room, std::int64_t distance, std::int64_t count,
            bool is_added) const {
    const std::int64_t change = draws_ == kFreeDraws ? 0 : is_added ? -1 : 1;
    for (auto from = states.end(); from != states.begin();) {
      --from;
      const auto [excess, net] = from->first;
      const std::int64_t most = std::min(count, most_moves(room - excess, distance, is_added));
      double ways = from->second;
      for (std::int64_t moved = 1; moved <= most; ++moved) {
        ways = ways * double(count - moved + 1) / double(moved);
        states[{excess + moved * distance, net + moved * change}] += ways;
      }
    }
  }

  // The ways to draw `more` further observations from the pivot, over those of the least sum.
  double pivot_odds(std::int64_t more) const {
    const double taken = double(draws_ - before_), left = double(own_.count) - taken;
    double odds = 1;
    for (double k = 0; k < double(more) && odds > 0; ++k) odds *= (left - k) / (taken + k + 1);
    for (double k = 0; k < double(-more) && odds > 0; ++k) odds *= (taken - k) / (left + k + 1);
    return odds;
  }
};

}  // namespace rankwise
