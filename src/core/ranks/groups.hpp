// Each of several groups against the rest, from one sort of their pooled values.
#pragma once

#include <numeric>
#include <utility>

#include "ranks/placements.hpp"
#include "ranks/ranking.hpp"
#include "ranks/ties.hpp"

namespace rankwise {

// Twice each group's sum of mid-ranks.
struct RankSums {
  std::vector<Count> twice;

  explicit RankSums(Index groups) : twice(groups) {}

  void count(Index group, Count observations, Count twice_midrank) {
    twice[group] += observations * twice_midrank;
  }
  void end_tie(double, Count, Count) {}
};

// The placements of each group and of its rest. A group is visited only at the ties that it is in,
// since all of the rest that lies between two of those has one placement.
class PlacementsInRest {
 public:
  explicit PlacementsInRest(Index groups) : groups_(groups) {}

  void count(Index group, Count observations, Count) {
    if (groups_[group].waiting == 0) waiting_.push_back(group);
    groups_[group].waiting += observations;
  }

  void end_tie(double value, Count before, Count size) {
    for (const Index number : waiting_) {
      Group& group = groups_[number];
      const Count own = std::exchange(group.waiting, 0);
      group.pass(before);
      group.scan.add_tie(own, size - own);
      if (before == 0) group.in_first = own;
      group.in_last = own;
    }
    waiting_.clear();
    if (before == 0) first_ = {value, size};
    last_ = {value, size};
    total_ = before + size;
  }

  struct Found {
    PlacementScan scan;
    End lowest, highest;
  };

  Found of(Index number) const {
    Group group = groups_[number];
    const Count in_last = group.scan.n_x + group.scan.n_y == total_ ? group.in_last : 0;
    group.pass(total_);
    return {group.scan, first_.with(group.in_first), last_.with(in_last)};
  }

 private:
  struct Group {
    PlacementScan scan;
    Count waiting = 0, in_first = 0, in_last = 0;

    void pass(Count pooled) { scan.add_tie(0, pooled - scan.n_x - scan.n_y); }
  };

  struct Tie {
    double value = 0;
    Count size = 0;

    End with(Count own) const { return {value, double(own), double(size - own)}; }
  };

  std::vector<Group> groups_;
  std::vector<Index> waiting_;
  Tie first_, last_;
  Count total_ = 0;
};

// Walks the ties of a pool, and tells `groups` who is in each. Labels count from `first_label`, and
// `zeros` says how many more values of each group are 0. Writes the size of each tie, of which
// there is at most one more than there are values.
template <class Groups>
RankScan walk_groups(const SortedKeys<double> sorted, const std::int32_t* labels, Index first_label,
                     std::span<const std::int64_t> zeros, Groups& groups, std::int64_t* sizes,
                     Interrupt& interrupt) {
  const Count last_group = zeros.size() - 1;
  Count unstored = std::accumulate(zeros.begin(), zeros.end(), Count{0});
  RankScan scan;
  auto add_tie = [&](double value, Index first, Index last, Count more) {
    const Count size = more + Count(last - first), before = scan.n_x;
    if (size == 0) return;
    sizes[scan.distinct] = std::int64_t(size);
    const Count rank = scan.add_tie(size, 0);
    for (Index place = first; place < last; ++place) {
      const Count group = Count(labels[sorted.index(place)] - first_label);
      groups.count(Index(std::min(group, last_group)), 1, rank);
    }
    for (Index group = 0; more > 0 && group < std::ssize(zeros); ++group) {
      if (zeros[group] > 0) groups.count(group, Count(zeros[group]), rank);
    }
    groups.end_tie(value, before, size);
  };
  sorted.for_each_tie([&](Index first, Index last) {
    if (first / kKeyBlock != last / kKeyBlock) interrupt.check();
    const double value = sorted.values[sorted.index(first)];
    if (unstored > 0 && value > 0) add_tie(0, 0, 0, std::exchange(unstored, 0));
    add_tie(value, first, last, value == 0 ? std::exchange(unstored, 0) : 0);
  });
  add_tie(0, 0, 0, unstored);
  return scan;
}

// For each value, twice its mid-rank; or, given which values are of y, twice its placement.
inline void place_rows(const SortedKeys<double> sorted, const bool* is_y, std::int64_t* out,
                       Interrupt& interrupt) {
  constexpr Index kAhead = 16;
  const Index present = Index(sorted.layout.present);
  Index y_before = 0;
  sorted.for_each_tie([&](Index first, Index last) {
    if (first / kKeyBlock != last / kKeyBlock) interrupt.check();
    const Index ahead = sorted.index(std::min(last + kAhead, present - 1));
    prefetch(out, ahead);
    if (!is_y) {
      for (Index place = first; place < last; ++place) out[sorted.index(place)] = first + last + 1;
      return;
    }
    prefetch(is_y, ahead);
    Index in_y = 0;
    for (Index place = first; place < last; ++place) in_y += is_y[sorted.index(place)];
    const Index twice[] = {2 * y_before + in_y, first + last - 2 * y_before - in_y};
    for (Index place = first; place < last; ++place) {
      out[sorted.index(place)] = twice[is_y[sorted.index(place)]];
    }
    y_before += in_y;
  });
}

// What is left of a pool's distinct values without those of a part. Returns how many there are.
inline Index rest_of(Sample<double> pool, Sample<double> part, double* values,
                     std::int64_t* counts) {
  Index written = 0;
  for (Index i = 0, j = 0; i < pool.size; ++i) {
    Count left = pool.count(i);
    for (; j < part.size && part.values[j] == pool.values[i]; ++j) left -= part.count(j);
    values[written] = pool.values[i];
    counts[written] = std::int64_t(left);
    written += left > 0;
  }
  return written;
}

}  // namespace rankwise
