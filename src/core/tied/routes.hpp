// The routes to a tied tail, and what is asked of them. docs/error-bound.md is the guide to tied/.
#pragma once

#include "base/chances.hpp"

namespace rankwise {

// A tail reports the routes that it took. Tests forbid some, to force another.
// `Route` in _null/tied/urn.py has the same flags.
enum Route : unsigned {
  // Each of these gives a tail by itself.
  kListed = 1 << 0,  // low_end.hpp
  kSeries = 1 << 1,  // series.hpp
  kShared = 1 << 2,  // shared.hpp
  // Otherwise a tail is split into cells (plans.hpp, conditioning.hpp),
  kWhole = 1 << 3,        // one cell, with nothing given
  kGivenTies = 1 << 4,    // given the draws from the largest ties
  kGivenParted = 1 << 5,  // and from a few ties that those part from all others
  kGivenSigns = 1 << 6,   // given the number of free draws
  // and those that no bound settles are counted (counting.hpp)
  kCounted = 1 << 7,
  // or inverted (inversion.hpp), with the characteristic function found
  kProduct = 1 << 8,      // as a product over the ties,
  kPowerSums = 1 << 9,    // from power sums,
  kTransforms = 1 << 10,  // or from power sums that an FFT gives at all frequencies.
  // Inversion may have these aids.
  kGapClosed = 1 << 11,        // cells.hpp
  kScanByTransform = 1 << 12,  // frequencies.hpp
  kCauchy = 1 << 13,           // contour.hpp
  kSmoothed = 1 << 14,         // contour.hpp; approximate
  kMerged = 1 << 15,           // urn.hpp; approximate, and its error is not proved
};
using Routes = unsigned;

inline constexpr Routes kInverted = kProduct | kPowerSums | kTransforms;

struct Goal {
  double tolerance;   // Relative to the tail.
  double negligible;  // An absolute error that is good enough too.
  double budget;      // Of estimated work, in nanoseconds.
  Routes forbidden;

  // A goal with a looser tolerance may take the approximate routes.
  static constexpr double kLoosestExact = 1e-6;

  bool is_exact() const { return tolerance < kLoosestExact; }
  bool allows(Routes routes) const { return (routes & ~forbidden) != 0; }
};

struct Tail {
  Big value;
  double error;  // A bound, relative to the greater of the value and what is negligible.
  Routes routes;
};

}  // namespace rankwise
