// The matrix of sums a[i] + b[j] of two sorted samples, never formed. Every comparison is made on
// the rounded sum: a rearranged form would miscount next to the limit.
#pragma once

#include <optional>
#include <span>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/vector_loops.hpp"

namespace rankwise {

template <class Value>
class PairSums {
 public:
  // Without `b`, these are the sums a[i] + a[j] with i <= j.
  PairSums(Sample<Value> a, std::optional<Sample<Value>> b)
      : rows(a), columns(b.value_or(a)), triangle(!b) {
    if (!columns.counts) return;
    before_.resize(columns.size + 1);
    for (Index j = 0; j < columns.size; ++j) before_[j + 1] = before_[j] + columns.count(j);
  }

  const Sample<Value> rows, columns;
  const bool triangle;

  double at(Index i, Index j) const { return add(rows.values[i], columns.values[j]); }

  // How many sums of row i are at most `limit`, given that at most `most` are.
  Index reach(Index i, double limit, Index most) const {
    // The next row mostly reaches nearly as far, which this finds without a branch to mispredict.
    if (most >= 4) {
      Index back = 0;
      for (Index k = 1; k <= 4; ++k) back += at(i, most - k) > limit;
      if (back < 4) return most - back;
      most -= 4;
    }
    return most - gallop(0, most, [&](Index back) { return at(i, most - 1 - back) > limit; });
  }

  // The number of pairs with a sum of at most the goal's limit in the rows [first, last). No row
  // reaches past column `j`, which is lowered to serve the rows that follow.
  template <class Goal>
  Count count(Index first, Index last, Goal& goal, Index& j) const {
    const double limit = goal.limit;
    last = rows_reaching(first, last, limit);
    if (first == last) return 0;
    if constexpr (std::is_same_v<Value, double>) {
      const Index n = last - first;
      const bool is_short = columns.size <= kShortRow;
      if (!is_short) j = reach(first, limit, j);
      const Index least = is_short ? 0 : reach(last - 1, limit, j);
      Index start = least;
      if constexpr (Goal::kCollects) start = reach(last - 1, goal.low, least);
      // The walk knows no diagonal, and is slow where rows are far fewer than columns.
      const bool meets_diagonal = Goal::kCollects && triangle && start < last;
      if (!rows.counts && !columns.counts && j - start < 64 * n && !meets_diagonal) {
        const Count below_diagonal = triangle ? Count(first + last - 1) * n / 2 : 0;
        const Index walked = (is_short ? j : std::exchange(j, least)) - start;
        return Count(start) * n - below_diagonal +
               count_sums(rows.values + first, n, columns.values + start, walked, goal);
      }
    }
    if constexpr (Goal::kCollects)
      gather(first, last, goal.low, limit, 0, 1, Band::kRoom, goal.sums);
    Count total = 0;
    for (Index i = first; i < last; ++i) total += pairs(i, j = reach(i, limit, j));
    return total;
  }

  // Appends every `stride`-th sum in (low, high] of the rows [first, last), after passing over
  // `skip` of them, while `out` is shorter than `room`.
  void gather(Index first, Index last, double low, double high, Count skip, Count stride,
              Index room, std::vector<double>& out) const {
    last = rows_reaching(first, last, high);
    if (stride == 1 && !rows.counts && !columns.counts)
      return vectorised([&] { list(first, last, low, high, room, out); });
    Index start = columns.size, stop = start;
    for (Index i = first; i < last && std::ssize(out) < room; ++i) {
      if ((stop = reach(i, high, stop)) == 0 || !(at(i, stop - 1) > low)) continue;
      Index j = start = reach(i, low, std::min(start, stop));
      const Count below = pairs(i, j), inside = pairs(i, stop) - below;
      for (; skip < inside && std::ssize(out) < room; skip += stride) {
        j = gallop(j, stop - 1, [&](Index k) { return pairs(i, k + 1) <= below + skip; });
        const double sum = at(i, j);
        if (!(sum > low && sum <= high)) return;  // Only if the samples are not sorted.
        out.push_back(sum);
      }
      skip -= inside;
    }
  }

  // Lists the sums in (low, high] if they fit. Returns how many are at most `high`, and are listed.
  std::optional<std::tuple<Count, Index>> band(double low, double high,
                                               std::span<double> out) const {
    Band band{low, high};
    Count through = 0;
    Index listed = 0;
    for (Index i = 0, j = columns.size; i < rows.size; i += kBlockRows, band.sums.clear()) {
      through += count(i, std::min(i + kBlockRows, rows.size), band, j);
      if (band.is_full() || listed + band.sums.size() > out.size()) return {};
      listed = std::copy(band.sums.begin(), band.sums.end(), out.begin() + listed) - out.begin();
    }
    return std::tuple(through, listed);
  }

  struct Neighbours {
    Count count = 0;
    double below = -kInfinity, above = kInfinity;
  };

  // The number of sums <= limit, the largest of them, and the smallest other one.
  Neighbours locate(double limit) const {
    Neighbours found;
    for (Index i = 0, j = columns.size; i < rows.size; ++i) {
      found.count += pairs(i, j = reach(i, limit, j));
      if (j > 0) found.below = std::max(found.below, at(i, j - 1));
      if (j < columns.size) found.above = std::min(found.above, at(i, j));
    }
    return found;
  }

 private:
  static constexpr Index kShortRow = 64;  // Quicker to walk than to search.
  std::vector<Count> before_;

  void list(Index first, Index last, double low, double high, Index room,
            std::vector<double>& out) const {
    Index size = std::ssize(out), start = columns.size, stop = start;
    for (Index i = first; i < last && stop > 0 && size < room; ++i) {
      stop = reach(i, high, stop);
      start = reach(i, low, start);
      const Index j = std::max(start, triangle * i), more = std::min(stop - j, room - size);
      if (more <= 0) continue;
      if (size + more > std::ssize(out)) out.resize(std::max(size + more, Index(out.capacity())));
      const Value row = rows.values[i], *from = columns.values + j;
      std::transform(from, from + more, &out[size], [row](Value b) { return add(row, b); });
      size += more;
    }
    out.resize(size);
  }

  Count before(Index j) const { return before_.empty() ? j : before_[j]; }

  // The number of pairs that row i forms with the first j columns.
  Count pairs(Index i, Index j) const {
    const Count own = rows.count(i);
    if (!triangle) return own * before(j);
    return j <= i ? 0 : own * (before(j) - before(i + 1)) + own * (own + 1) / 2;
  }

  Index rows_reaching(Index first, Index last, double limit) const {
    if (!triangle || first == last || at(last - 1, last - 1) <= limit) return last;
    return bisect(first, last, [&](Index i) { return at(i, i) <= limit; });
  }
};

}  // namespace rankwise
