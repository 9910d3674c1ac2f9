// A lower tail of a sum of integer scores drawn from an urn: the form of both null distributions.
#pragma once

#include <numeric>

#include "sample.hpp"

namespace rankwise {

struct Urn {
  const std::int64_t *scores, *counts;  // Distinct scores, ascending, and how many balls have each.
  Index groups;
  std::int64_t draws;  // Negative: each ball is taken on the toss of a fair coin.
  std::int64_t limit;  // The tail is that of sums <= limit.
  bool mirrored;       // The scores are negated.

  bool is_free() const { return draws < 0; }
  std::int64_t score(Index g) const { return mirrored ? -scores[groups - 1 - g] : scores[g]; }
  std::int64_t count(Index g) const { return counts[mirrored ? groups - 1 - g : g]; }

  // What the kernels rely on to stay in bounds; it also keeps every sum inside 64 bits.
  bool is_valid() const {
    double balls = 0, reach = 0;
    for (Index g = 0; g < groups; ++g) {
      if (counts[g] < 1 || (g > 0 && scores[g] <= scores[g - 1])) return false;
      balls += double(counts[g]);
      reach += double(counts[g]) * std::abs(double(scores[g]));
    }
    if (groups == 0 || balls > 0x1p54 || double(draws) > balls) return false;
    if (is_free()) return score(0) > 0 && reach < 0x1p63;
    const double widest = std::max(std::abs(double(score(0))), std::abs(double(score(groups - 1))));
    return double(draws + 1) * widest < 0x1p63;
  }

  // The greatest common divisor of the scores [first, last) less `origin`, and of `stride`.
  std::int64_t stride(Index first, Index last, std::int64_t origin, std::int64_t stride = 0) const {
    for (Index g = first; g < last && stride != 1; ++g)
      stride = std::gcd(stride, score(g) - origin);
    return stride;
  }
};

}  // namespace rankwise
