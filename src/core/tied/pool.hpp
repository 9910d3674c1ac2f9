// The pooled observations of one ranking, given by the sizes of their ties and read in place.
#pragma once

#include <span>

#include "base/chances.hpp"

namespace rankwise {

// Observations with one value. Here and in all of tied/ and strata/, a lone one is a tie too.
struct Tie {
  std::int64_t score, count;
  double offset = 0, spread = 0;  // Only where it stands for neighbours that were merged.
};

struct Pool {
  std::span<const std::int64_t> sizes;  // Of the ties; none if no value is tied.
  std::int64_t size;
  bool mirrored = false;   // The ties are read downwards.
  std::int64_t below = 0;  // Observations that are ranked below these, and are never drawn.

  Index distinct() const { return sizes.empty() ? Index(size) : std::ssize(sizes); }
  std::int64_t count(Index g) const {
    return sizes.empty() ? 1 : sizes[mirrored ? std::ssize(sizes) - 1 - g : g];
  }

  // Tie g, given the observations before it. Its score is twice its mid-rank.
  Tie tie(Index g, std::int64_t before) const {
    return {2 * (below + before) + count(g) + 1, count(g)};
  }

  // Calls visit(tie, the observations before it), upwards.
  template <class Visit>
  void for_each_tie(Visit visit) const {
    std::int64_t before = 0;
    for (Index g = 0; g < distinct(); ++g) {
      visit(tie(g, before), before);
      before += count(g);
    }
  }
};

// In place of a number of draws: each observation is drawn on the toss of a fair coin.
inline constexpr std::int64_t kFreeDraws = -1;

}  // namespace rankwise
