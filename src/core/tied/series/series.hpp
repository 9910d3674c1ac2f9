// An approximate tail of a weighted sum of rank sums, in microseconds, from Edgeworth's series.
//
// A large tie at one end, such as the zeros of sparse data, makes the null a row of lumps: one for
// each number K of draws outside it. Each lump is near its own series, and if they overlap, so is
// the whole. A far tail is tilted to its limit first. The error is estimated, not bounded; a tail
// whose estimate is too great is left to the other routes.
#pragma once

#include <optional>

#include "tied/costs.hpp"
#include "tied/series/by_count.hpp"

namespace rankwise {

class Series {
 public:
  struct Found {
    double log_tail = kNaN, error = kInfinity;
  };

  // Measured: up to here, its log chances are within kLeastError.
  static constexpr std::int64_t kLargestPool = std::int64_t{1} << 31;

  // Of the terms' sum being at most the limit. Their steps have one sign, and nearly one size.
  Series(std::vector<SeriesTerm> terms, double limit, bool is_strict, Interrupt& interrupt)
      : terms_(std::move(terms)), limit_(limit), interrupt_(interrupt) {
    for (const SeriesTerm& term : terms_) {
      empty_value_ += term.copies * term.empty_value();
      count_ += term.copies;
      step_ += term.copies * term.step;
      tie_width_ = std::max(tie_width_, term.tie_width);
    }
    step_ /= count_;
    limit_ += (is_strict ? -1 : 1) * kSumRounding * (std::abs(limit) + std::abs(empty_value_));
  }

  // Nothing if the estimate of the error is above the tolerance.
  std::optional<Found> tail(double tolerance) {
    const Found found = best(tolerance);
    return found.error <= tolerance ? std::optional(found) : std::nullopt;
  }

 private:
  // Measured, by benchmarks/saddlepoint_search.py. The series' next terms have the relative size
  // roughness * (kCentralError + kMiddleError * (x / 2)^2 + kOuterError * (x / 2)^6), at x
  // deviations.
  static constexpr double kCentralError = 0.04, kMiddleError = 0.05, kOuterError = 0.4;
  // Measured: beyond this kurtosis, the tails may be as heavy as Markov's inequality allows.
  static constexpr double kUsualKurtosis = 2;
  static constexpr double kMostTruncation = 1;  // Measured: beyond it, no slope is worth finding.
  static constexpr double kLeastError = 1e-4;   // Measured: of the hypergeometric chances.
  // Proved: a limit is within this of its terms' sizes; and a normal tail beyond that is 1e-12.
  static constexpr double kSumRounding = 1e-13, kFar = 7;
  // Costs: in deviations, the limits that need no tilt, and how near a tilt comes; and its steps.
  static constexpr double kUntilted = 1.5, kNearEnough = 0.4, kLongestMove = 2.5, kGoodEnough = 0.5;
  static constexpr int kMostRounds = 16;

  // A tail over exp(log_moment - slope * limit).
  struct Part {
    double value = 0, error = 0;
  };

  std::vector<SeriesTerm> terms_;
  double limit_;
  Interrupt& interrupt_;
  double empty_value_ = 0, count_ = 0, step_ = 0, tie_width_ = 0;
  double slope_ = 0, log_moment_ = 0, truncation_ = 0;
  Component whole_;

  // ---- Planning

  bool has_every_count() const {
    return std::all_of(terms_.begin(), terms_.end(), [](auto& term) { return term.stride == 1; });
  }

  bool is_affordable() const {
    double length = 0;
    for (const SeriesTerm& term : terms_) {
      length += std::sqrt(term.copies) * term.stride * double(term.components.size());
    }
    return length < cost::kMostSeriesCounts;
  }

  // ---- Computing

  void tilt(bool at_every_count) {
    whole_ = {1};
    log_moment_ = truncation_ = 0;
    for (Index h = 0; h < std::ssize(terms_); ++h) {
      if ((h + 1) % cost::kCellsPerCheck == 0) interrupt_.check();
      SeriesTerm& term = terms_[h];
      term.tilt(slope_, at_every_count);
      whole_.mean += term.copies * term.whole.mean;
      whole_.variance += term.copies * term.whole.variance;
      whole_.third += term.copies * term.whole.third;
      whole_.fourth += term.copies * term.whole.fourth;
      whole_.fourth_within += term.copies * term.whole.fourth_within;
      log_moment_ += term.copies * term.log_moment;
      truncation_ += term.copies * term.truncation;
    }
  }

  // Newton's method for the slope at which the mean is about the limit. Returns whether it got
  // there.
  bool solve() {
    tilt(false);
    if (limit_ > -kUntilted * std::sqrt(whole_.variance)) return true;
    for (int round = 0; round < kMostRounds; ++round) {
      const double excess = whole_.mean - limit_, longest = kLongestMove / std::abs(step_);
      if (!(whole_.variance > 0 && truncation_ < kMostTruncation)) return false;
      if (std::abs(excess) < kNearEnough * std::sqrt(whole_.variance)) return true;
      slope_ =
          std::min(slope_ - std::clamp(excess / whole_.variance, -longest, longest), slope_ / 2);
      tilt(false);
    }
    return false;
  }

  Found best(double tolerance) {
    if (!solve()) return {};
    double alignment = 1;
    for (const SeriesTerm& term : terms_) {
      alignment *= term.copies == 1 ? term.alignment() : std::pow(term.alignment(), term.copies);
    }
    const Part part = part_of(whole_, tie_width_ + alignment * std::abs(step_));
    const Found as_one = finished(part);
    // The lumps of the other ties are the same either way.
    const bool may_gain = alignment * std::abs(step_) > tie_width_ || has_every_count();
    if (as_one.error <= tolerance * kGoodEnough || !may_gain || !is_affordable()) return as_one;
    const Found by_count = finished(lump_by_lump());
    return by_count.error < as_one.error || std::isnan(as_one.error) ? by_count : as_one;
  }

  Part lump_by_lump() {
    if (!has_every_count()) tilt(true);
    double count = terms_[0].first_count;
    std::vector<Component> lumps;
    if (count_ == 1) {
      lumps = std::move(terms_[0].components);
    } else {
      ByCount sum = ByCount(terms_[0], step_).repeated(std::int64_t(terms_[0].copies));
      for (const SeriesTerm& term : std::span(terms_).subspan(1)) {
        interrupt_.check();
        sum.add(ByCount(term, step_).repeated(std::int64_t(term.copies)));
      }
      count = sum.first;
      lumps = sum.components();
    }
    const bool may_be_empty =
        std::all_of(terms_.begin(), terms_.end(), [](auto& term) { return term.may_be_empty(); });
    const double most_counted = !may_be_empty                              ? 0
                                : terms_.size() <= cost::kMostPairedStrata ? 2
                                                                           : 1;
    Part total{0, 2 * SeriesTerm::kLeftOut * count_};
    for (const Component& lump : lumps) {
      const Part part = 0 < count && count <= most_counted
                            ? counted(count)
                            : part_of(lump, count > 0 ? tie_width_ : 0);
      total.value += part.value;
      total.error += part.error;
      count += 1;
    }
    return total;
  }

  // One or two draws are far from normal, and easily counted.
  Part counted(double draws) const {
    const double room = limit_ - empty_value_;
    double log_empty = slope_ * limit_ - log_moment_, odds = 0;
    for (Index h = 0; h < std::ssize(terms_); ++h) {
      const SeriesTerm& term = terms_[h];
      const double each = term.copies * term.odds_after(0);
      log_empty += term.copies * term.log_empty_chance();
      if (draws == 1) {
        odds += each * term.singles(room);
        continue;
      }
      const double own = term.pairs(term, room);
      odds += each * term.odds_after(1) * (own - term.singles(room / 2)) / 2;
      odds += each * (term.copies - 1) * term.odds_after(0) * own / 2;
      for (const SeriesTerm& other : std::span(terms_).first(h)) {
        odds += each * other.copies * other.odds_after(0) * term.pairs(other, room);
      }
    }
    return {odds > 0 ? std::exp(log_empty) * odds : 0, 0};
  }

  // E[exp(slope * (limit - sum)); sum <= limit] over a component that has lumps this wide.
  Part part_of(const Component& own, double lump_width) const {
    const double room = limit_ - own.mean;
    if (own.variance == 0) {
      // Several strata may have values too close for their variance to show.
      const bool is_doubtful = count_ > 1 && std::abs(room) < lump_width;
      return {room >= 0 ? own.mass * std::exp(slope_ * room) : 0, is_doubtful ? own.mass : 0};
    }
    const double deviation = std::sqrt(own.variance), scale = 1 / deviation, square = scale * scale;
    const double z = room * scale, decay = -slope_ * deviation, width = lump_width * scale;
    const double skewness = own.third * scale * square, kurtosis = own.fourth * square * square;
    const double within = own.fourth_within * square * square;
    const double shape =
        std::max(std::abs(within) + std::abs(kurtosis - within), skewness * skewness);
    const double heavy = std::max(shape - kUsualKurtosis, 0.0) / (1 + z * z * z * z);
    if (z + width < -kFar) return {0, own.mass * heavy};
    if (decay == 0 && z - width > kFar) return {own.mass, own.mass * heavy};
    const double normal = discounted_normal(z, decay);
    const double value = edgeworth(z, decay, normal, skewness, kurtosis);
    const double error = heavy + lumps_error(z, width) +
                         normal * series_error(z, decay, shape * (shape + 2 * std::abs(skewness)));
    return {own.mass * value, own.mass * error};
  }

  static double density(double z) { return std::exp(-z * z / 2) / std::sqrt(2 * std::numbers::pi); }

  // The integral of exp(decay (x - z)) times the normal density, up to z.
  static double discounted_normal(double z, double decay) {
    constexpr double kFarOut =
        20;  // Proved: from here Laplace's fraction has converged at this depth.
    constexpr int kDepth = 8;
    const double out = decay - z;
    if (out < kFarOut) {
      return std::exp(decay * (decay / 2 - z)) * std::erfc(out / std::numbers::sqrt2) / 2;
    }
    double fraction = out;
    for (int k = kDepth; k > 0; --k) fraction = out + k / fraction;
    return density(z) / fraction;
  }

  // The same with the series. The integral of each Hermite polynomial follows from the last.
  static double edgeworth(double z, double decay, double normal, double skewness, double kurtosis) {
    double integrals[7] = {normal}, hermite = density(z), previous = 0;
    for (int n = 1; n <= 6; ++n) {
      integrals[n] = decay * integrals[n - 1] - hermite;
      const double next = z * hermite - (n - 1) * previous;
      previous = hermite;
      hermite = next;
    }
    return normal + skewness / 6 * integrals[3] + kurtosis / 24 * integrals[4] +
           skewness * skewness / 72 * integrals[6];
  }

  // ---- Estimating the error

  // Relative. The integrand is greatest at the lesser of z and the decay.
  static double series_error(double z, double decay, double roughness) {
    const double half = std::min(z, decay) / 2, cube = half * half * half;
    const double inside = std::max(z - decay, 0.0);
    return roughness * (kCentralError * std::exp(-inside * inside / 4) +
                        kMiddleError * half * half + kOuterError * cube * cube);
  }

  // A staircase is within half a step of the curve through it.
  static double lumps_error(double z, double width) {
    return std::min(density(std::max(std::abs(z) - width, 0.0)) * width / 2, 1.0);
  }

  Found finished(Part part) const {
    if (!(part.value > 0)) return {};
    const double log = log_moment_ - slope_ * limit_ + std::log(part.value);
    return {std::min(log, 0.0), part.error / part.value + truncation_ + kLeastError};
  }
};

}  // namespace rankwise
