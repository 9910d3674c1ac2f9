// Every number that chooses between routes. All are costs, fitted to timings and in about
// nanoseconds where they are times. A wrong one makes a tail slow, or puts it beyond its budget;
// it never makes a value or an error bound wrong.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace rankwise::cost {

// ---- Listing the low end

inline constexpr double kListedStep = 60;
// It comes first where it is this cheap, and last where all else misses the tolerance.
inline constexpr double kFirstListing = 2e4, kLastListing = 5e8;
// A pool this small is counted instead, which gives a correctly rounded ratio.
inline constexpr std::int64_t kSmallPool = 64;

// ---- The series

inline constexpr double kMostSeriesCounts = 2e4;      // Of all strata, that it takes one by one.
inline constexpr std::size_t kMostPairedStrata = 12;  // In which it counts the pairs of draws.

// ---- Sharing one inversion among the tails of equal groups

inline constexpr std::ptrdiff_t kLeastFollowers =
    3;                                      // Further tails that make it worth a transform.
inline constexpr double kSharedBudget = 3;  // Times that of one tail.
// Approximate tails share only for so few draws, with this budget, and aim at this error.
inline constexpr std::int64_t kMostApproximateSharedDraws = 8;
inline constexpr double kApproximateSharedBudget = 1e8, kApproximateSharedError = 1e-4;
inline constexpr std::int64_t kLongestShared = 1 << 23;  // Its period, at 16 bytes a point.
inline constexpr std::int64_t kSharedTransform = 1 << 12;
inline constexpr double kSharedBand = 3;  // The limits that one serves, in standard deviations.

// ---- Which ties to give

inline constexpr std::size_t kMostGiven = 8;
inline constexpr std::size_t kFewTies =
    48;  // Up to here, any tie may be given and counting is costed.
// A tie dominates with this share of the observations or of their tilted variance; or a further tie
// with this share of what is left.
inline constexpr double kDominantShare = 0.3, kNextDominantShare = 0.6;
// Among many, a tie under this part of the rest only multiplies cells: beside a dominant one, or
// not.
inline constexpr std::int64_t kLargeTiePart = 32, kLoneLargeTiePart = 8;
// Free scores from over 1/2 of the highest make a staircase in the number drawn; from 1/16 they
// may.
inline constexpr std::int64_t kFarScorePart = 2, kRaisedScorePart = 16;

// Many cells are worth their cost only if the variance of the draws left is too little to smooth
// the steps between them.
inline double most_cells(double variance_left) { return variance_left < 30 ? 2e5 : 1500; }

// How many counts of the tie that is given at this level are likely down to exp(-depth).
inline double likely_counts(double variance, double most, double depth, double level) {
  const double rare = std::min(depth / 6, depth / -std::log(std::min(variance, 0.5)));
  return 1 + std::min(2 * std::sqrt(2 * depth * variance) + rare, most) * std::pow(0.8, level);
}

// The share of those in which the rest, with this share of the variance, can reach the limit.
inline double open_share(double variance_share, double counts) {
  return std::fmin(1, 2.5 * std::sqrt(variance_share) + 2 / counts);
}

inline double likely_depth(double allowed) { return 2 - std::log(allowed); }
inline double draws_reach(double variance, double depth) {
  return std::sqrt(2 * depth * variance) + 4;
}

inline constexpr double kVisit = 60;      // Of a cell.
inline constexpr double kOpenCell = 300;  // Of one that stays open.
inline constexpr double kMostOpenCells = 0x1p23;

// ---- The search for the cheapest plan

// The budget rises by steps, so the plan that is taken costs at most a few times the cheapest.
inline constexpr double kFirstStep = 3e7, kStepFactor = 8;
inline constexpr double kPlainCounting =
    1e4;  // Below this the whole urn is counted, for its ratio.
inline constexpr double kLeastSearch =
    6e4;  // Counting below this is not raced against other plans,
inline constexpr double kLeastInverted = 3e4;  // nor below this against inversion.
// Counting may overrun its estimate by these factors of the step and of the budget.
inline constexpr double kStepOverrun = 3, kBudgetOverrun = 2;

// ---- Counting

inline constexpr double kMostTableEntries = 1 << 24;  // With running sums, 512 MiB for each half.
inline constexpr std::int64_t kTypicalDraws = 16;     // At which the cuts into halves are compared.
inline constexpr double kEstimatePerTie = 20;         // Of a table's cost.

inline double table(double work, double entries) {
  return entries > kMostTableEntries ? INFINITY : 300 + work + 2 * entries;
}
inline double free_pass(double entries) { return 10 + 0.3 * entries; }

// Rows 0 to k among n observations hold about this many times the span of their scores.
inline double table_area(double rows, double n) {
  const double k = std::min(rows, n);
  return k * k * (0.5 - k / (3 * n + 1));
}
inline double drawn_pass(double draws, double seen, double span) {
  return 6 * std::min(draws, seen + 1) + 0.2 * span * table_area(draws - 0.7, seen);
}
inline double join(double draws, double width, bool has_one_stride) {
  const double splits = std::min(draws + 1, 7 * std::sqrt(draws) + 1);
  return 100 + splits * (15 + (has_one_stride ? 0.25 : 1.3) * width);
}

// Roughly, the draws that can be counted at this cost if the ties are small.
inline std::int64_t countable_draws(double work, double ties, double span) {
  return std::int64_t(std::sqrt(40 * work / ties / (span + 1)));
}
// Beside an approximation, even the estimate of such a table's cost is too costly.
inline bool is_large_table(std::int64_t draws, double ties, double span) {
  return ties > 256 && draws > countable_draws(8e6, ties, span);
}
// What counting the cells of few draws may take, where the others are inverted.
inline double few_draws_budget(double ties, bool is_exact) { return is_exact ? 1e7 : 100 * ties; }

// Whether the characteristic function of so many draws matters at a typical frequency. It is
// Cauchy's estimate, with the chance that two observations tie as a guide to the sum of phasors.
inline bool is_few_draws(double draws, double size, double coincidence, double allowed) {
  const double modulus = std::min(2 * std::sqrt(coincidence), 0.2), share = draws / size;
  const double b = (1 - 2 * share) * modulus;
  const double radius = 2 * share / (b + std::sqrt(b * b + 4 * share * (1 - share)));
  const double log_bound = size / 2 * std::log1p(radius * (radius + 2 * modulus)) -
                           draws * std::log(radius) + draws * std::log(share) +
                           (size - draws) * std::log1p(-share);
  return log_bound > std::log(allowed) - 4;
}

// ---- Inversion

inline constexpr double kTiltPerTie = 100;
inline double contour(double ties) { return 5000 + kTiltPerTie * ties; }

inline constexpr double kLongestScan = 6e8;  // Its grid then takes about 100 MB.
inline constexpr double kScanSlack =
    0.3;  // Twice the share of the threshold that its grid gives away.
inline constexpr std::int64_t kLeastScanGrid = 64;
inline double scan_by_rotation(double points, double ties) {
  return (points + 8) * (10 + 0.5 * ties);
}

inline constexpr std::int64_t kShortestTransform = 1 << 11, kLongestTransform = 1 << 18;
inline double transform(double size, double ties) {
  return size * (2 + 0.5 * std::log2(size)) + 6 * ties;
}

// Past this variance of the number drawn, Cauchy's estimate gains nothing; below, it is bisected.
inline constexpr double kMostCauchyVariance = 500;
inline constexpr int kCauchySteps = 5;

inline double look(double ties) { return 60 + 3 * ties; }  // At one frequency's sum of phasors.
// Scattered looks foretell the cost of a list that is so many times as long as they are.
inline constexpr std::ptrdiff_t kTrials = 24, kTrialsFrom = 16 * kTrials;
inline constexpr double kTrialOverrun = 1.5;
// Before a scan that costs this much, scattered looks may show that what follows cannot be paid
// for. They take this share of its cost, come in rounds, and are trusted to so many deviations.
inline constexpr double kForetoldScan = 1e6, kForetellingShare = 0.03, kForetellingMargin = 3;
inline constexpr std::ptrdiff_t kForetellingRound = 32;
inline constexpr std::size_t kMostWindows = 1 << 24;

inline double terms(double cells) { return 30 + 2 * cells; }  // At one frequency.
inline double product_point(double multiplications, double draws) {
  return 0.2 * (8 + multiplications) + 0.3 * draws;
}
inline double product_window(double ties) { return 150 + 3 * ties; }
// Whether to cost the product at all, beside power sums of this cost.
inline bool may_product_win(double rival, double frequencies, double ties, double draws_variance) {
  return rival > frequencies * (60 + 9 * ties) || draws_variance > 50;
}
inline double power_sums(double powers, double ties) {
  return 30 + 5 * powers + ties * (1 + 0.35 * powers);
}
inline double identities(double powers, double draws) { return draws * (0.4 + 0.35 * powers); }
inline constexpr double kShareAfterTransform = 0.5;  // Of the work at each frequency.

// ---- Threads and interrupts

inline constexpr double kPart =
    1e6;  // The work between two checks, and that a thread takes at once.
inline constexpr std::ptrdiff_t kLongLoop = 4096, kCellsPerCheck = 64;
inline double typical_window(double point, double cells) { return 32 * point + 4 * cells; }

}  // namespace rankwise::cost
