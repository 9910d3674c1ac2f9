// Which kinds of an urn are worth conditioning on, and about how many cells that makes. Only the
// cost of a tail rests on these estimates, never its value.
#pragma once

#include "tied/conditioning.hpp"

namespace rankwise {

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

class Plans {
 public:
  static constexpr std::size_t kMostGiven = 8, kFewKinds = 48;

  explicit Plans(const Balls& all) : all_(all), heaviest_(std::min(all.kinds.size(), kMostGiven)) {
    std::partial_sort_copy(all_.kinds.begin(), all_.kinds.end(), heaviest_.begin(), heaviest_.end(),
                           [](const Kind& a, const Kind& b) {
                             return a.count > b.count || (a.count == b.count && a.score < b.score);
                           });
    add_strays();
  }

  std::span<const Kind> given(Plan plan) const { return std::span(heaviest_).first(plan.given); }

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
  std::vector<Plan> in_order(const Task& task) const {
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

 private:
  const Balls& all_;
  std::vector<Kind> heaviest_;
  Index separable_ = 0;  // So many of them are vast ties and their strays.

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
};

}  // namespace rankwise
