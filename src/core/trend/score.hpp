// Kendall's S in N log N steps, with a binary indexed tree of the values of y seen so far.
#pragma once

#include <span>

#include "base/sample.hpp"

namespace rankwise::trend {

// `y` is in the order of x, whose ties have these sizes. Its codes are `first` and the next ones.
inline std::int64_t kendall_score(const std::int64_t* y, std::span<const std::int64_t> x_ties,
                                  Index first, Index distinct, Interrupt& interrupt) {
  std::vector<std::uint32_t> tree(distinct + 1), equal(distinct), tally;
  std::int64_t score = 0, seen = 0;
  for (const std::int64_t size : x_ties) {
    // A tie of x that has more rows than y has values is taken a value at a time.
    tally.assign(size > distinct ? distinct : 0, 0);
    for (Index row = seen; row < seen + size && size > distinct; ++row) ++tally[y[row] - first];
    auto for_each = [&](auto work) {
      for (Index code = 0; code < std::ssize(tally); ++code) work(code, tally[code]);
      for (Index row = seen; row < seen + size && size <= distinct; ++row) {
        if ((row + 1) % 65536 == 0) interrupt.check();
        work(y[row] - first, 1);
      }
    };
    for_each([&](Index code, std::uint32_t count) {
      std::int64_t below = 0;
      for (Index node = code; node > 0; node &= node - 1) below += tree[node];
      score += count * (below - (seen - below - equal[code]));
    });
    for_each([&](Index code, std::uint32_t count) {
      equal[code] += count;
      for (Index node = code + 1; node < distinct; node += node & -node) tree[node] += count;
    });
    seen += size;
  }
  return score;
}

}  // namespace rankwise::trend
