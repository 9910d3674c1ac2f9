// Every number that chooses between routes to a stratified tail, or steers one. As in
// tied/costs.hpp, all are costs, and times are in about nanoseconds.
#pragma once

#include "base/team.hpp"
#include "tied/costs.hpp"

namespace rankwise {
namespace cost {

inline constexpr double kMostNumbers = 3e7;  // In one list or table.

// ---- Distributions, for each outcome

inline constexpr double kSorted = 60, kShifted = 4, kMergedOutcome = 8, kTableEntry = 4;
inline constexpr double kDenseProduct = 0.4, kScatteredProduct = 1.5;
inline constexpr double kNumbersMerged = 3, kNumbersListed = 8;  // Memory, in doubles.
// A table may be so many times as long as the products that fill it, and a row as its outcomes.
inline constexpr double kSparsestTable = 8, kSparsestRow = 4, kSparsestStratum = 16;
inline double meeting(bool is_tilted) { return is_tilted ? 20 : 10; }

// ---- One stratum's table

inline double stratum(double ties) { return 500 + 150 * ties; }
inline constexpr double kNumbersPerTie = 4;
inline constexpr double kRow = 20, kSourceRow = 10, kRowEntry = 0.5, kFinishedEntry = 2;
inline constexpr double kKeptDeviations =
    20;  // The width of what is not dropped from a distribution.
inline constexpr double kCountless = 1e18;

// The table, as one tie after another is taken in. `variance` is that of one observation's coin.
struct StratumTable {
  double draws, variance;
  double passes = 0, seen = 0, combinations = 1, rows = 1, width = 1;

  void add(double count, double score) {
    const double likely = kKeptDeviations * std::sqrt(count * variance) + 8;
    const double choices = std::min({count, draws, likely}) + 1;
    passes += 100 + rows * (kRowEntry * width + kRow) * (choices + 1);
    seen += count;
    const double spread = kKeptDeviations * std::sqrt(seen * variance);
    rows = std::min({seen, draws, spread + 8}) + 1;
    width = score * std::min({draws / 2, seen / 5, spread / 4}) + 1;
    combinations = std::min(combinations * choices, kCountless);
  }
  double outcomes() const { return std::min(combinations, rows * width); }
  double work() const { return passes + kFinishedEntry * rows * width + kSorted * outcomes(); }
};

// ---- Convolution

// Of the strata of one size, whose sum has this length.
inline double on_one_lattice(double length, double strata, double combinations) {
  return std::min(0.2 * length * length * (std::log2(strata) + 1), kSorted * combinations);
}
inline double merging(double a, double b) {
  return a * b * (kShifted + kMergedOutcome * std::log2(std::min(a, b)));
}
inline constexpr double kConvolutionOverrun = 3;  // Of a budget that was expected to do.
// A tail this near the mean, in deviations, needs no tilt; and any other needs only a rough one.
inline constexpr double kUntiltedReach = 2.5, kRoughTilt = 0.1;

// What is dropped starts below the first chance, which falls by the factor while too much is lost.
struct Dropping {
  double first, factor;
};
inline constexpr Dropping kExactDropping{1e-22, 1e-15}, kBracketDropping{1e-8, 1e-5};
inline constexpr double kLeastDropped = 1e-200;
inline constexpr double kLeastGridStep = 4,
                        kMostGridStep = 32;  // By which a bracket's grid is refined.

// ---- The search for lumps

inline constexpr int kMostLooks = 100'000;

}  // namespace cost

// Work that is paid for as it is done. A route that runs out gives no answer.
struct Budget {
  struct Exceeded {};

  double left;
  Interrupt& interrupt;
  double unchecked = 0;

  void spend(double work, double numbers = 0) {
    left -= work;
    if (!(left >= 0 && numbers <= cost::kMostNumbers)) throw Exceeded{};
    pass(work);
  }

  // For work that is paid for already.
  void pass(double work) {
    unchecked += work;
    if (unchecked <= cost::kPart) return;
    unchecked = 0;
    interrupt.check();
  }
};

}  // namespace rankwise
