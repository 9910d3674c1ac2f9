// Which ties of an urn are worth giving, and about how many cells that makes. Only the cost of a
// tail rests on these estimates, never its value.
#pragma once

#include <span>

#include "tied/cells.hpp"

namespace rankwise {

// How many of the largest ties are given, and whether a free urn's number of draws is too.
struct Plan {
  Index given = 0;
  bool fixes_draws = false;

  bool is_whole() const { return given == 0 && !fixes_draws; }
  auto operator<=>(const Plan&) const = default;
};

class Plans {
 public:
  Plans(const Urn& all, bool may_give_parted)
      : all_(all), largest_(std::min(all.ties.size(), cost::kMostGiven)) {
    std::partial_sort_copy(all_.ties.begin(), all_.ties.end(), largest_.begin(), largest_.end(),
                           [](const Tie& a, const Tie& b) {
                             return a.count > b.count || (a.count == b.count && a.score < b.score);
                           });
    if (may_give_parted) add_parted();
  }

  std::span<const Tie> given(Plan plan) const { return std::span(largest_).first(plan.given); }

  Routes routes(Plan plan) const {
    if (plan.is_whole()) return kWhole;
    Routes found = 0;
    if (plan.given > 0) found |= kGivenTies;
    if (plan.given > vast_ && separable_ > 0) found |= kGivenParted;
    if (plan.fixes_draws) found |= kGivenSigns;
    return found;
  }

  struct Size {
    double cells = 1, open = 1;  // That a plan visits, and leaves open.
    double draws = 0,
           draws_variance = 0;  // The most that it leaves to the rest, and their variance.
  };

  Size size_of(Plan plan, const Task& task) const {
    const Tilt& tilt = task.tilt;
    const double depth = cost::likely_depth(task.estimate.allowed),
                 draws = double(task.event.draws);
    // These describe the rest, as one tie after another is given.
    double size = double(all_.size), mean_draws = draws, draws_variance = tilt.draws_variance;
    double centre = 0, variance = tilt.deviation * tilt.deviation;
    Size found;
    for (Index g = 0; g < plan.given; ++g) {
      const auto [p, q] = tilt.chance(largest_[g]);
      const double count = double(largest_[g].count), own = count * p * q;
      size -= count;
      mean_draws -= count * p;
      draws_variance = less(draws_variance, own);
      const double varies = all_.is_free ? own : std::min(own, draws_variance);
      const double most = all_.is_free ? count : std::min({count, draws, size});
      const double counts = cost::likely_counts(varies, most, depth, double(g));
      found.open *= counts;
      found.cells += found.open;
      const double score = tilt.score(largest_[g]) - centre, before = variance;
      const double lever = all_.is_free ? 0 : own / draws_variance;
      variance = less(variance, own * score * score * (1 + lever));
      centre -= score * lever;
      found.open *= cost::open_share(variance / before, counts);
    }
    found.draws_variance = draws_variance;
    if (plan.fixes_draws) {
      found.draws = size / 2;
      found.open *= size + 1;
      found.cells += found.open;
    } else if (!all_.is_free) {
      const double given_total = draws_variance * (1 - draws_variance / tilt.draws_variance);
      const double reach = plan.given ? cost::draws_reach(given_total, depth) : 0;
      found.draws = std::min({mean_draws + reach, size - mean_draws + reach, draws, size / 2});
    }
    return found;
  }

  // The plans in the order in which they are likely to suit: that which gives the dominant ties,
  // those that give fewer, and those that give other large ties too.
  std::vector<Plan> in_order(const Task& task) const {
    const Index dominant = count_dominant(task);
    Index first = 0;
    for (Index given = 1; given <= dominant; ++given) {
      const Size size = size_of({given}, task);
      if (size.cells < cost::most_cells(size.draws_variance)) first = given;
    }
    // With two ties, the draws from one are the whole of it.
    if (all_.ties.size() == 2 && !all_.is_free) first = 1;
    std::vector<Index> order(std::max(count_large(dominant), first) + 1);
    std::iota(order.begin(), order.end(), 0);
    std::reverse(order.begin(), order.begin() + first + 1);
    // Ranked zeros put every score far from 0, and make the number of positive signs a staircase.
    const bool is_far = all_.is_free && cost::kFarScorePart * all_.ties[0].score > all_.span;
    const bool is_raised = all_.is_free && cost::kRaisedScorePart * all_.ties[0].score > all_.span;
    std::vector<Plan> found;
    for (const Index given : order) {
      found.push_back({given, is_far});
      if (is_raised) found.push_back({given, !is_far});
    }
    std::erase_if(found, [&](Plan plan) { return routes(plan) & task.goal.forbidden; });
    return found;
  }

 private:
  static constexpr double kLeastLeft = 1e-9;  // A cost: of a variance, which must stay positive.

  const Urn& all_;
  std::vector<Tie> largest_;
  // So many of those are vast, being larger than all smaller ties together; or vast and parted.
  Index vast_ = 0, separable_ = 0;

  static double less(double whole, double part) {
    return std::max(whole - part, kLeastLeft * whole);
  }

  Index most_given() const {
    return std::min(std::ssize(largest_), std::ssize(all_.ties) - !all_.is_free);
  }

  // A tie may dominate in the tail alone.
  Index count_dominant(const Task& task) const {
    double size = double(all_.size), variance = task.tilt.draws_variance;
    for (Index g = 0; g < most_given(); ++g) {
      const auto [p, q] = task.tilt.chance(largest_[g]);
      const double count = double(largest_[g].count);
      const double share = g == 0 ? cost::kDominantShare : cost::kNextDominantShare;
      if (g >= separable_ && count <= share * size && count * p * q <= share * variance) return g;
      size -= count;
      variance -= count * p * q;
    }
    return most_given();
  }

  Index count_large(Index dominant) const {
    if (all_.ties.size() <= cost::kFewTies) return most_given();
    const std::int64_t part = dominant > 0 ? cost::kLargeTiePart : cost::kLoneLargeTiePart;
    std::int64_t left = all_.size;
    for (Index g = 0; g < most_given(); ++g) {
      if (g >= dominant && part * largest_[g].count <= left) return g;
      left -= largest_[g].count;
    }
    return most_given();
  }

  // A few ties that vast ones part from all the others make as wide a staircase as those do.
  void add_parted() {
    std::int64_t left = all_.size;
    for (Index g = 0; g < std::ssize(largest_); ++g) {
      left -= largest_[g].count;
      if (largest_[g].count > left && left > 0) vast_ = g + 1;
    }
    const std::vector<Tie>& ties = all_.ties;
    if (vast_ == 0 || ties.size() <= 2 * cost::kMostGiven) return;
    auto is_vast = [&](const Tie& tie) { return tie.count >= largest_[vast_ - 1].count; };
    const auto middle = ties.begin() + ties.size() / 2;
    const auto first = std::find_if(std::reverse_iterator(middle), ties.rend(), is_vast).base();
    const auto last = std::find_if(middle, ties.end(), is_vast);
    const Index outside = std::ssize(ties) - (last - first);
    if (outside == vast_ || outside > Index(cost::kMostGiven)) return;
    std::vector<Tie> parted(ties.begin(), first);
    parted.insert(parted.end(), last, ties.end());
    std::erase_if(parted, is_vast);
    std::erase_if(largest_, [&](const Tie& tie) {
      return !is_vast(tie) && (tie.score < first->score || tie.score > last[-1].score);
    });
    largest_.insert(largest_.begin() + vast_, parted.begin(), parted.end());
    largest_.resize(cost::kMostGiven);
    separable_ = outside;
  }
};

}  // namespace rankwise
