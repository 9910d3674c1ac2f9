// Kendall's S in N log N steps, with a binary indexed tree of the values of y seen so far.
#pragma once

#include <span>

#include "base/sample.hpp"

namespace rankwise {

// `y` is in the order of x, whose ties have these sizes. Its codes are `first` and the next ones.
inline std::int64_t kendall_score(const std::int64_t* y, std::span<const std::int64_t> x_ties,
                                  Index first, Index distinct, Interrupt& interrupt) {
  std::vector<std::uint32_t> tree(distinct + 1), equal(distinct);
  std::int64_t score = 0, seen = 0;
  for (const std::int64_t size : x_ties) {
    for (Index row = seen; row < seen + size; ++row) {
      if ((row + 1) % 65536 == 0) interrupt.check();
      std::int64_t below = 0;
      for (Index node = y[row] - first; node > 0; node &= node - 1) below += tree[node];
      score += below - (seen - below - equal[y[row] - first]);
    }
    for (Index row = seen; row < seen + size; ++row) {
      ++equal[y[row] - first];
      for (Index node = y[row] - first + 1; node < distinct; node += node & -node) ++tree[node];
    }
    seen += size;
  }
  return score;
}

}  // namespace rankwise
