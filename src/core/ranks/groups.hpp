// The rank sum of each of several groups, from one sort of their pooled values.
#pragma once

#include <numeric>
#include <utility>

#include "ranks/ranking.hpp"
#include "ranks/ties.hpp"

namespace rankwise {

// Values with a label outside the groups are left out. `zeros` says how many more values of each
// group are 0. Writes the size of each tie, of which there is at most one more than there are
// values.
inline RankScan rank_groups(const SortedKeys<double> sorted, const std::int32_t* labels,
                            std::span<const std::int64_t> zeros, std::int64_t* twice_sums,
                            std::int64_t* sizes, Interrupt& interrupt) {
  const Index groups = std::ssize(zeros);
  std::vector<Count> sums(groups + 1);
  auto group_at = [&](Index place) { return std::min<Count>(labels[sorted.index(place)], groups); };
  Count unstored = std::accumulate(zeros.begin(), zeros.end(), Count{0}), zero_rank = 0;
  RankScan scan;
  auto add = [&](Index first, Index last, Count more) {
    Count size = more;
    for (Index place = first; place < last; ++place) size += group_at(place) < Count(groups);
    if (size == 0) return;
    sizes[scan.distinct] = std::int64_t(size);
    const Count rank = scan.add_tie(size, 0);
    for (Index place = first; place < last; ++place) sums[group_at(place)] += rank;
    if (more) zero_rank = rank;
  };
  sorted.for_each_tie([&](Index first, Index last) {
    if (first / kKeyBlock != last / kKeyBlock) interrupt.check();
    Count more = 0;
    if (unstored) {
      const double value = sorted.values[sorted.index(first)];
      if (value > 0) add(first, first, std::exchange(unstored, 0));
      if (value == 0) more = std::exchange(unstored, 0);
    }
    add(first, last, more);
  });
  add(0, 0, unstored);
  for (Index g = 0; g < groups; ++g) sums[g] += zero_rank * Count(zeros[g]);
  std::copy_n(sums.begin(), groups, twice_sums);
  return scan;
}

}  // namespace rankwise
