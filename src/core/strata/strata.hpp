// A lower tail of van Elteren's statistic: the sum over strata of a rank sum divided by N + 1.
// Ranks are doubled, and each rank sum is measured from its least value.
#pragma once

#include <tuple>

#include "base/fractions.hpp"
#include "tied/pool.hpp"

namespace rankwise {

struct Stratum : Pool {
  std::int64_t draws;
  std::int64_t copies;  // How many strata are just like it.

  std::int64_t divisor() const { return size + 1; }
  Chance chance() const { return Chance::of(double(draws), double(size)); }

  // How many of a tie's observations are among the lowest draws.
  std::int64_t lowest_of(Tie tie, std::int64_t before) const {
    return std::clamp<std::int64_t>(draws - before, 0, tie.count);
  }

  // What the kernels rely on to stay in bounds; it also keeps every sum inside 64 bits.
  bool is_valid() const {
    if (!(0 < draws && draws < size && size < kMostDivisor && copies > 0)) return false;
    std::int64_t total = 0;
    for (const std::int64_t each : sizes) {
      if (each < 1 || each >= size || each > size - total) return false;
      total += each;
    }
    return sizes.empty() || total == size;
  }

  friend std::strong_ordering operator<=>(const Stratum& a, const Stratum& b) {
    auto order =
        std::tuple(a.size, a.draws, a.distinct()) <=> std::tuple(b.size, b.draws, b.distinct());
    for (Index g = 0; order == 0 && g < std::ssize(a.sizes); ++g) order = a.count(g) <=> b.count(g);
    return order;
  }
};

// What follows from a stratum's ties.
struct Outline {
  std::int64_t lowest = 0, stride = 0;  // The least sum of scores, and the spacing of the others.
  double pivot = 0;                     // A score between the lowest draws and the rest.
  double variance = 0;

  explicit Outline(const Stratum& stratum) {
    const double size = double(stratum.size), draws = double(stratum.draws);
    double squares = 0;
    if (stratum.sizes.empty()) {
      lowest = stratum.draws * (stratum.draws + 1);
      stride = 2;
      pivot = 2 * draws + 1;
      squares = (size * size - 1) * size / 3;
    } else {
      stratum.for_each_tie([&](Tie tie, std::int64_t before) {
        const std::int64_t left = stratum.draws - before;
        const bool has_last = 0 < left && left <= tie.count,
                   has_next = 0 <= left && left < tie.count;
        lowest += stratum.lowest_of(tie, before) * tie.score;
        if (stride != 1) stride = std::gcd(stride, tie.score - stratum.tie(0, 0).score);
        pivot += double(tie.score) / 2 * (has_last + has_next);
        squares += double(tie.count) * double(before) * double(before + tie.count);
      });
    }
    variance = draws * (size - draws) / (size * (size - 1)) * squares;
  }
};

struct FoundTail {
  double factor = kNaN, log_scale = 0;  // The tail is factor * exp(log_scale).
  double error = 0;                     // Relative. A bracket's is that of the complement too.
  double below = 0, above = 0;  // An exact tail is the same for a limit lower or higher by less.
};

class StratifiedTail {
 public:
  // The strata of one size, whose sums share a lattice.
  struct Class {
    Index first, last;
    std::int64_t divisor, limit, stride;
  };

  std::vector<Stratum> strata;  // Distinct, in order of size.
  std::vector<Outline> outlines;
  std::vector<Class> classes;
  const double shift;    // Added to the limit.
  const bool is_strict;  // The limit itself is not in the tail.
  double limit = 0, mean = 0, variance = 0;
  double centred_limit = 0;    // The limit less the mean, with no cancellation.
  double size = 0, count = 0;  // Of the observations, and of the strata with their copies.

  // Each stratum comes with its share of the limit, measured from its mean.
  StratifiedTail(std::vector<std::pair<Stratum, std::int64_t>> given, double added, bool strict)
      : shift(added), is_strict(strict) {
    auto precedes = [](const auto& a, const auto& b) { return a.first < b.first; };
    std::sort(given.begin(), given.end(), precedes);
    for (const auto& [stratum, share] : given) add(stratum, share);
    Sum total{shift};
    for (const Class& each : classes) total.add(double(each.limit) / double(each.divisor));
    limit = total.value();
    centred_limit += shift;
  }

  bool is_empty() const {
    if (shift != 0) return limit < 0;
    std::vector<Fraction> terms;
    for (const Class& each : classes) terms.push_back({each.limit, each.divisor});
    return sign_of_sum(terms) < int(is_strict);
  }

 private:
  void add(const Stratum& stratum, std::int64_t share) {
    if (strata.empty() || strata.back() < stratum) {
      strata.push_back(stratum);
      outlines.emplace_back(stratum);
    } else {
      strata.back().copies += stratum.copies;
    }
    if (classes.empty() || classes.back().divisor != stratum.divisor()) {
      classes.push_back({std::ssize(strata) - 1, 0, stratum.divisor(), 0, 0});
    }
    Class& own = classes.back();
    const Outline& outline = outlines.back();
    const std::int64_t centre = stratum.draws * own.divisor - outline.lowest;
    const double weight = double(stratum.copies) / double(own.divisor);
    own.last = std::ssize(strata);
    own.stride = std::gcd(own.stride, outline.stride);
    own.limit += stratum.copies * (centre + share);
    centred_limit += weight * double(share);
    mean += weight * double(centre);
    variance += weight * outline.variance / double(own.divisor);
    size += double(stratum.copies) * double(stratum.size);
    count += double(stratum.copies);
  }
};

}  // namespace rankwise
