// A stratified tail by the series of tied/series/series.hpp.
#pragma once

#include "strata/strata.hpp"
#include "tied/series/series.hpp"

namespace rankwise {

// The series conditions on the same end of every stratum, the one with more ties in all; and it
// draws the same sample from each, the one with fewer draws outside that end.
inline FoundTail by_series(const StratifiedTail& tail, double tolerance, Interrupt& interrupt) {
  double lowest = 0, highest = 0;
  for (const Stratum& stratum : tail.strata) {
    if (stratum.sizes.empty()) continue;
    lowest += double(stratum.copies) * double(stratum.sizes.front());
    highest += double(stratum.copies) * double(stratum.sizes.back());
  }
  auto pool_of = [&](const Stratum& stratum) {
    return Pool{stratum.sizes, stratum.size, highest > lowest};
  };
  // Reversing the ranks and drawing the other sample leaves the centred sum as it is.
  auto draws_of = [&](const Stratum& stratum, bool is_negated) {
    const bool is_reversed = stratum.mirrored != pool_of(stratum).mirrored;
    return is_reversed == is_negated ? stratum.draws : stratum.size - stratum.draws;
  };
  double surplus = 0;
  for (const Stratum& stratum : tail.strata) {
    const double outside = 1 - double(pool_of(stratum).count(0)) / double(stratum.size);
    surplus +=
        double(stratum.copies) * outside * double(2 * draws_of(stratum, false) - stratum.size);
  }
  const bool is_negated = surplus > 0;
  std::vector<SeriesTerm> terms;
  terms.reserve(tail.strata.size());
  for (const Stratum& stratum : tail.strata) {
    const Pool pool = pool_of(stratum);
    terms.emplace_back(pool, RestSums(pool), draws_of(stratum, is_negated),
                       (is_negated ? -1 : 1) / double(stratum.divisor()), double(stratum.copies));
  }
  const auto found =
      Series(std::move(terms), tail.centred_limit, tail.is_strict, interrupt).tail(tolerance);
  return found ? FoundTail{1, found->log_tail, found->error} : FoundTail{};
}

}  // namespace rankwise
