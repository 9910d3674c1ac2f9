// The constants of a tied tail's error bound. docs/error-bound.md derives the terms.
// Each is proved, measured, or a share: of the error that is allowed, which affects only the work.
#pragma once

#include <cmath>

namespace rankwise::accuracy {

inline constexpr double kUnitRounding = 0x1p-53;

// ---- Weights

// Measured: a log chance is off by at most this, which is then the chance's relative error.
inline double weight_rounding(double log) { return 8 * kUnitRounding * (64 + std::abs(log)); }

// Proved: a double underflows below these, and then only the logarithm must be accurate.
inline constexpr double kLeastLog = -745;
inline constexpr int kLeastExponent = -1074;

// ---- Conditioning

// Measured: `Tilt::log_bound` may come from merged ties, which change it by under 0.03. The margins
// are for the counts that are left out of a tail, and for a tail that is left out whole.
inline constexpr double kLogBoundMargin = 0.3, kWholeLogBoundMargin = 1;
// Measured: covers the variance of the other ties' draws, if it comes from merged ties.
inline double variance_margin(double variance) { return 1.05 * std::abs(variance) + 0.1; }
// Proved: some hundred roundings, where a bound subtracts a mean, or the draws of a tie.
inline constexpr double kMeanRounding = 1e-14, kDrawsRounding = 1e-12;

// ---- Counting

// Proved: where only positive numbers are added and multiplied, the relative error is at most a
// unit for each rounding on the longest path to the result.
inline double counting_rounding(double roundings) { return 1.01 * kUnitRounding * roundings; }

// ---- Inversion

// Proved: aliasing and the frequencies that are skipped move a cell by less than this times its
// amplitude, where each is cut off at exp(-depth).
inline double truncation(double depth, double period) {
  return std::exp(-depth) * (8 + 1.6 * std::log(period));
}

// Measured: of one value of the characteristic function. Its phase grows with the deviation of the
// number drawn, and the errors of the ties' factors add up as a random walk.
inline double transform_rounding(double draws_variance, double ties) {
  return 2e-16 * (12 + 4 * std::sqrt(draws_variance) + std::sqrt(ties));
}
// Measured: within that, a phasor may follow from its neighbour's for so many steps.
inline constexpr int kLongestWalk = 8;
// Proved: of an FFT's sums, relative to the sum of its terms' sizes.
inline double fourier_rounding(double size) { return 8 * kUnitRounding * std::log2(size); }
// Measured: of each term of an amplitude's exponent, relative to that term.
inline constexpr double kExponentRounding = 2e-16;
// Measured: of a scan's sum of phasors, relative to its greatest; and of the ends of a period.
inline constexpr double kScanRounding = 1e-9, kEndRounding = 1e-9;

// Measured: Newton's identities lose at most exp(sum of squared odds / 2), within these limits.
inline constexpr double kMostSquaredOdds = 4, kMostOdds = 0.6;
// Proved: up to these draws, the chance of none does not underflow.
inline constexpr double kMostMeanDraws = 500, kMostPowerSumDraws = 1000;

// ---- Merging, which only an approximate tail does

// Measured: two ties that stand for several miss their third moment by about this part of
// variance * spread^3; and their offsets, which are not whole, round by this.
inline constexpr double kMergedThirdMoment = 1.0 / 16, kMergedRounding = 1e-9;
// Measured: merged ties lie within so many radians at the highest frequency, and this part of all.
inline constexpr double kWidestMergedAngle = 3, kLeastMergedParts = 12;
// Measured: the tilt's own merged ties may change its cumulant function by about this.
inline constexpr double kTiltMergingError = 0.03;

// ---- The series

// Measured: its estimates are near its worst errors, so they may exceed the tolerance by this
// factor.
inline constexpr double kSeriesLeeway = 1.25;

// ---- Shares

inline constexpr double kStepShare = 1.0 / 4;  // Of the tolerance, for each step of the work.
inline constexpr double kWholeTailShare =
    1.0 / 100;  // Of a step's, for a tail that is left out whole;
inline constexpr double kContourShare = 1.0 / 16;  // for cells that are left out of an inversion;
inline constexpr double kTruncationShare = 1.0 / 20;  // for exp(-depth) of those that are in it;
inline constexpr double kSplitShare = 1.0 / 2000;  // for a split of the draws left out of a count;
inline constexpr double kSharedShare = 1.0 / 8;    // for an inversion that serves many limits.
inline constexpr double kPowersShare = 1.0 / 8;    // Of exp(-depth), for power sums left out.
inline double cell_share(double cells) { return 1 / (10 + cells / 2); }
inline constexpr double kRarestCount = 1e-290, kCommonestCount = 1e-3;  // That is left out.
inline constexpr double kFrozenTie = 1e-26;  // A tie that varies with a lesser chance is left out.
inline constexpr double kLeastDepth = 3;
inline constexpr double kHopelessRounding = 3;  // Of a step's error: then inversion is not tried.

}  // namespace rankwise::accuracy
