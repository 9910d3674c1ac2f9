// An urn of tied scores, with what all of its tails share. Scores are whole, coprime and from 0.
#pragma once

#include <bit>
#include <map>
#include <numeric>
#include <vector>

#include "tied/accuracy.hpp"
#include "tied/pool.hpp"

namespace rankwise {

// The event that sign * (the sum of the scores drawn) <= limit.
struct Event {
  std::int64_t draws, limit;  // The draws may be kFreeDraws.
  int sign = 1;

  bool operator==(const Event&) const = default;
};

// Sums may wrap around on the way; differences that fit are right all the same.
inline std::int64_t wrapped(Count value) { return std::int64_t(value); }

class Urn {
 public:
  // The scores ascend. A free urn's keep their origin, since its number of draws is not fixed.
  Urn(std::vector<Tie> given, bool free) : ties(std::move(given)), is_free(free) {
    reduce_scores();
    add_up_ties();
    if (size > 0) fill_bins();
  }

  std::vector<Tie> ties;
  const bool is_free;
  std::int64_t size = 0, span = 0;
  double mean = 0, variance = 0;  // Of one draw.
  double coincidence = 0;         // The chance that two draws, put back, are of one tie.

  double distinct() const { return double(ties.size()); }

  // An event about the scores as they were given, in these units.
  Event reduced(Event event) const {
    const Count base = is_free ? 0 : Count(event.sign * event.draws) * Count(origin_);
    const std::int64_t limit = wrapped(Count(event.limit) - base);
    return {event.draws, stride_ == 1 ? limit : limit / stride_ - (limit % stride_ < 0),
            event.sign};
  }

  // The extremes of sign * sum.
  std::int64_t lowest(Event event) const {
    if (is_free) return 0;
    return wrapped(event.sign > 0 ? first(event.draws) : first(size - event.draws) - first(size));
  }
  std::int64_t highest(Event event) const {
    return is_free ? wrapped(first(size)) : wrapped(-Count(lowest({event.draws, 0, -event.sign})));
  }

  // The same event about the observations that are left behind, if those are fewer. Of two equal
  // samples either may be the one drawn, and this makes their events the same.
  Event with_fewest_draws(Event event) const {
    if (is_free || 2 * event.draws + (event.sign < 0) <= size) return event;
    const Count total = Count(event.sign) * first(size);
    return {size - event.draws, wrapped(Count(event.limit) - total), -event.sign};
  }

  // Of sign * sum.
  double expected(Event event) const {
    return event.sign * mean * (is_free ? double(size) / 2 : double(event.draws));
  }

  // A bound on the log chance of the event if its limit is below the mean, and else of its
  // opposite. Drawing with replacement can only raise it (Hoeffding 1963), and so can moving each
  // score to the two ends of its bin.
  double log_bound(Event event) const {
    const double room = double(event.limit) - expected(event);
    const double rounding = accuracy::kMeanRounding * std::abs(double(event.limit));
    const double distance = std::max(std::abs(room) - rounding, 0.0);
    if (is_free) return -2 * distance * distance / (double(size) * (variance + mean * mean));
    const double draws = double(std::min(event.draws, size - event.draws)), width = double(span);
    const double plain = -2 * distance * distance / (draws * width * width);
    if (plain < kSharpEnough || plain > kTooBlunt) return plain;
    const bool is_upward = (room > 0) == ((event.sign > 0) == (2 * event.draws <= size));
    const double steepness = std::min(distance / (draws * variance), kSteepest / width);
    const double rate = is_upward ? steepness : -steepness, step = std::exp(rate * width / kBins);
    double moment = 0;
    for (Index bin = kBins; bin >= 0; --bin) moment = moment * step + bins_[bin];
    const double cumulant = std::log(moment) - rate * mean + accuracy::kMeanRounding;
    return std::min(plain, draws * cumulant - steepness * distance);
  }

  // The ties, with those within at most `width` replaced by two of the same mean and variance.
  const std::vector<Tie>& merged(double width) const {
    if (!(width >= kNarrowestMerged) || ties.size() <= 2) return ties;
    const auto step = std::int64_t(std::bit_floor(Count(std::min(width, 0x1p62))));
    const auto [found, is_new] = merged_.try_emplace(step);
    for (Index g = 0, stop; is_new && g < std::ssize(ties); g = stop) {
      stop = gallop(g + 1, std::ssize(ties),
                    [&](Index k) { return ties[k].score - ties[g].score < step; });
      if (stop - g <= 2) stop = g + 1;
      merge(g, stop, found->second);
    }
    return found->second.size() < ties.size() ? found->second : ties;
  }

 private:
  // Costs: any bins and any rate give a bound, and between these logs the binned one is worth it.
  static constexpr Index kBins = 32;
  static constexpr double kSharpEnough = -100, kTooBlunt = -1e-3, kSteepest = 30;
  static constexpr double kNarrowestMerged = 4;  // Proved: a narrower power of two holds two ties.

  struct Through {
    std::int64_t observations;
    Count sum;
  };
  std::int64_t origin_ = 0, stride_ = 0;
  std::vector<Through> through_;  // What lies before each tie, and in all.
  double bins_[kBins + 1] = {};
  mutable std::map<std::int64_t, std::vector<Tie>> merged_;

  // Doubled mid-ranks mostly have a stride of 1 or 2, which are spared the divisions.
  void reduce_scores() {
    if (!is_free && !ties.empty()) origin_ = ties[0].score;
    for (const Tie& tie : ties) {
      if (stride_ == 1) break;
      const std::int64_t score = tie.score - origin_;
      if (stride_ != 2 || score % 2) stride_ = std::gcd(stride_, score);
    }
    stride_ = std::max<std::int64_t>(stride_, 1);
    for (Tie& tie : ties) {
      const std::int64_t score = tie.score - origin_;
      tie.score = stride_ == 1 ? score : stride_ == 2 ? score / 2 : score / stride_;
    }
  }

  void add_up_ties() {
    Sum scores;
    through_.resize(ties.size() + 1);
    Through through{0, 0}, *next = through_.data();
    for (const Tie& tie : ties) {
      scores.add(double(tie.count) * double(tie.score));
      through.observations += tie.count;
      through.sum += Count(tie.count) * Count(tie.score);
      *++next = through;
    }
    size = through.observations;
    if (size == 0) return;
    mean = scores.value() / double(size);
    span = ties.back().score;
  }

  void fill_bins() {
    const double each = 1 / double(size), per_score = span ? kBins / double(span) : 0;
    for (Index bin = 0, g = 0; bin < kBins; ++bin) {
      double shares = 0, moment = 0, squares = 0, pairs = 0;
      for (; g < std::ssize(ties); ++g) {
        const double score = double(ties[g].score), share = double(ties[g].count) * each;
        const double place = score * per_score - double(bin);
        if (place >= 1 && bin + 1 < kBins) break;
        shares += share;
        moment += share * place;
        squares += share * (score - mean) * (score - mean);
        pairs += share * share;
      }
      bins_[bin] += shares - moment;
      bins_[bin + 1] += moment;
      variance += squares;
      coincidence += pairs;
    }
  }

  // The sum of so many of the lowest scores.
  Count first(std::int64_t count) const {
    const Index g =
        bisect(0, std::ssize(ties), [&](Index k) { return through_[k + 1].observations < count; });
    if (g == std::ssize(ties)) return through_[g].sum;
    return through_[g].sum + Count(count - through_[g].observations) * Count(ties[g].score);
  }

  void merge(Index first, Index last, std::vector<Tie>& out) const {
    if (last == first + 1) return out.push_back(ties[first]);
    const std::int64_t origin = ties[first].score;
    const std::int64_t count = through_[last].observations - through_[first].observations;
    double sum = 0, squares = 0;
    for (Index k = first; k < last; ++k) {
      const double score = double(ties[k].score - origin), term = double(ties[k].count) * score;
      sum += term;
      squares += term * score;
    }
    const double centre = sum / double(count), low = double(count / 2), high = double(count) - low;
    const double spread = std::sqrt(std::max(0.0, squares / double(count) - centre * centre));
    out.push_back({origin, count / 2, centre - spread * std::sqrt(high / low), spread});
    out.push_back({origin, count - count / 2, centre + spread * std::sqrt(low / high), spread});
  }
};

}  // namespace rankwise
