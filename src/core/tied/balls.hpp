// The balls of an urn, with what all of its tails share. Scores are whole, coprime and from 0.
#pragma once

#include <bit>
#include <map>
#include <numeric>
#include <vector>

#include "base/chances.hpp"

namespace rankwise {

// Balls with one score. It has a spread and an offset only where it stands for neighbours that were
// merged.
struct Kind {
  std::int64_t score, count;
  double offset = 0, spread = 0;
};

// The event that sign * (the sum of `draws` balls) <= limit. Negative draws are tosses of a coin.
struct Event {
  std::int64_t draws, limit;
  int sign = 1;
};

inline std::int64_t wrapped(Count value) { return std::int64_t(value); }

class Balls {
 public:
  // The scores ascend. A free urn's keep their origin, since its number of draws is not fixed.
  Balls(std::vector<Kind> given, bool free) : kinds(std::move(given)), is_free(free) {
    origin_ = is_free || kinds.empty() ? 0 : kinds[0].score;
    for (const Kind& kind : kinds) {
      if (stride_ == 1) break;
      const std::int64_t score = kind.score - origin_;
      if (stride_ != 2 || score % 2) stride_ = std::gcd(stride_, score);
    }
    stride_ = std::max<std::int64_t>(stride_, 1);
    Sum sum;
    through_.resize(kinds.size() + 1);
    Through through{0, 0}, *next = through_.data();
    for (Kind& kind : kinds) {
      const std::int64_t score = kind.score - origin_;
      kind.score = stride_ == 1 ? score : stride_ == 2 ? score / 2 : score / stride_;
      sum.add(double(kind.count) * double(kind.score));
      through.balls += kind.count, through.sum += Count(kind.count) * Count(kind.score);
      *++next = through;
    }
    if ((size = through.balls) == 0) return;
    mean = sum.value() / double(size), span = kinds.back().score;
    const double each = 1 / double(size), per_score = span ? kBins / double(span) : 0;
    for (Index bin = 0, g = 0; bin < kBins; ++bin) {
      double shares = 0, moment = 0, squares = 0, pairs = 0;
      for (; g < std::ssize(kinds); ++g) {
        const double score = double(kinds[g].score), share = double(kinds[g].count) * each;
        const double place = score * per_score - double(bin);
        if (place >= 1 && bin + 1 < kBins) break;
        shares += share, moment += share * place;
        squares += share * (score - mean) * (score - mean), pairs += share * share;
      }
      bins_[bin] += shares - moment, bins_[bin + 1] += moment;
      variance += squares, coincidence += pairs;
    }
  }

  std::vector<Kind> kinds;
  const bool is_free;
  std::int64_t size = 0, span = 0;
  double mean = 0, variance = 0;  // Of one ball.
  double coincidence = 0;         // The chance that two balls, put back, are of one kind.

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

  // The same event about the balls that are left behind, if those are fewer.
  Event with_fewest_draws(Event event) const {
    if (is_free || 2 * event.draws + (event.sign < 0) <= size) return event;
    const Count total = Count(event.sign) * first(size);
    return {size - event.draws, wrapped(Count(event.limit) - total), -event.sign};
  }

  double expected(Event event) const {
    return event.sign * mean * (is_free ? double(size) / 2 : double(event.draws));
  }

  // A bound on the log chance of the event if its limit is below the mean, and else of its
  // opposite. Drawing with replacement can only raise it (Hoeffding 1963), and so can moving each
  // ball to the two ends of its bin.
  double log_bound(Event event) const {
    const double room = double(event.limit) - expected(event);
    const double distance = std::max(std::abs(room) - 1e-14 * std::abs(double(event.limit)), 0.0);
    if (is_free) return -2 * distance * distance / (double(size) * (variance + mean * mean));
    const double draws = double(std::min(event.draws, size - event.draws)), width = double(span);
    const double plain = -2 * distance * distance / (draws * width * width);
    if (plain < -100 || plain > -1e-3) return plain;
    const bool is_upward = (room > 0) == ((event.sign > 0) == (2 * event.draws <= size));
    const double rate = std::min(distance / (draws * variance), 30 / width) * (is_upward ? 1 : -1);
    const double step = std::exp(rate * width / kBins);
    double moment = 0;
    for (Index bin = kBins; bin >= 0; --bin) moment = moment * step + bins_[bin];
    const double cumulant = std::log(moment) - rate * mean + 1e-14;
    return std::min(plain, draws * cumulant - std::abs(rate) * distance);
  }

  // The kinds, with those within at most `width` replaced by two of the same mean and variance.
  const std::vector<Kind>& merged(double width) const {
    if (!(width >= 4) || kinds.size() <= 2) return kinds;
    const std::int64_t step = std::int64_t(std::bit_floor(Count(std::min(width, 0x1p62))));
    const auto [found, is_new] = merged_.try_emplace(step);
    for (Index g = 0, stop; is_new && g < std::ssize(kinds); g = stop) {
      stop = gallop(g + 1, std::ssize(kinds),
                    [&](Index k) { return kinds[k].score - kinds[g].score < step; });
      if (stop - g <= 2) stop = g + 1;
      merge(g, stop, found->second);
    }
    return found->second.size() < kinds.size() ? found->second : kinds;
  }

 private:
  static constexpr Index kBins = 32;
  struct Through {
    std::int64_t balls;
    Count sum;  // It may wrap around beyond the draws; differences are right all the same.
  };
  std::int64_t origin_, stride_ = 0;
  std::vector<Through> through_;
  double bins_[kBins + 1] = {};
  mutable std::map<std::int64_t, std::vector<Kind>> merged_;

  Count first(std::int64_t balls) const {
    const Index g =
        bisect(0, std::ssize(kinds), [&](Index k) { return through_[k + 1].balls < balls; });
    return g == std::ssize(kinds)
               ? through_[g].sum
               : through_[g].sum + Count(balls - through_[g].balls) * Count(kinds[g].score);
  }

  void merge(Index first, Index last, std::vector<Kind>& out) const {
    if (last == first + 1) return out.push_back(kinds[first]);
    const std::int64_t origin = kinds[first].score,
                       count = through_[last].balls - through_[first].balls;
    double sum = 0, squares = 0;
    for (Index k = first; k < last; ++k) {
      const double score = double(kinds[k].score - origin), term = double(kinds[k].count) * score;
      sum += term, squares += term * score;
    }
    const double centre = sum / double(count), low = double(count / 2), high = double(count) - low;
    const double spread = std::sqrt(std::max(0.0, squares / double(count) - centre * centre));
    out.push_back({origin, count / 2, centre - spread * std::sqrt(high / low), spread});
    out.push_back({origin, count - count / 2, centre + spread * std::sqrt(low / high), spread});
  }
};

}  // namespace rankwise
