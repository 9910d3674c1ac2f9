// Copies that put values in a rough order, so that NumPy can sort the pieces apart.
#pragma once

#include <numeric>
#include <stdexcept>
#include <vector>

#include "base/sample.hpp"

namespace rankwise {

// Copies sign * value, with those below the pivot first, and returns how many those are.
inline Index copy_split(const double* values, Index size, double sign, double pivot, double* out,
                        Team team) {
  constexpr Index kPart = 1 << 16;
  const Index parts = (size + kPart - 1) / kPart;
  std::vector<Index> below(parts + 1);
  team.for_each(parts, 1, [&](Index part) {
    below[part + 1] =
        std::count_if(values + part * kPart, values + std::min(size, (part + 1) * kPart),
                      [=](double value) { return sign * value < pivot; });
  });
  std::partial_sum(below.begin(), below.end(), below.begin());
  // Long stretches keep two threads from faulting in the same pages.
  team.for_each(
      parts, std::max<Index>(1, parts / (2 * team.threads)), [&, sign, pivot](Index part) {
        const Index first = part * kPart, last = std::min(size, first + kPart), top = size - 1;
        Index low = below[part], high = below[parts] + first - low;
        for (Index i = first; i < last; ++i) {
          const double value = sign * values[i];
          const Index is_low = value < pivot;
          // The counts are wrong if another thread is changing the values.
          out[std::min(high + ((low - high) & -is_low), top)] = value;
          low += is_low, high += 1 - is_low;
        }
      });
  return below[parts];
}

template <class Key>
Index checked_key(Key key, Index kinds) {
  if (key < 0 || key >= kinds) {
    throw std::invalid_argument("a sparse matrix has indices that do not fit its shape");
  }
  return Index(key);
}

// Calls visit(row, column - first, position) for the entries of a compressed sparse row matrix that
// are in `count` columns from `first` on, and a little earlier foresee(about such a position). Each
// row's columns ascend.
template <class Key, class Foresee, class Visit>
void for_each_in_columns(const std::int64_t* offsets, Index height, const Key* columns, Index size,
                         Index first, Index count, Foresee foresee, Visit visit) {
  auto edge = [=](Index row) { return std::clamp<Index>(offsets[std::min(row, height)], 0, size); };
  Index skipped = 0;  // Rows are much alike, so the last one says where the next will be read.
  for (Index row = 0; row < height; ++row) {
    for (const Index ahead = edge(row + 8) + skipped;
         const Index near : {ahead - 12, ahead + 4, ahead + 20, ahead + 36})
      prefetch(columns, near), foresee(near);
    const Index start = edge(row), stop = edge(row + 1);
    Index at = std::clamp(start + skipped, start, std::max(start, stop));
    at -= gallop(0, at - start, [&](Index back) { return columns[at - 1 - back] >= first; });
    at = gallop(at, stop, [&](Index k) { return columns[k] < first; });
    skipped = at - start;
    for (Index column; at < stop && (column = columns[at] - first) < count; ++at) {
      visit(row, checked_key(column, count), at);
    }
  }
}

// A counting sort by keys below `kinds`. Writes where each key's entries start, and the end.
template <class Key, class Entry>
void sort_by_key(const Key* keys, const Entry* entries, Index size, Index kinds,
                 std::int64_t* offsets, Entry* out) {
  auto kind = [=](Index i) { return checked_key(keys[i], kinds); };
  std::vector<Index> next(kinds + 1);
  for (Index i = 0; i < size; ++i) ++next[kind(i) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  std::copy(next.begin(), next.end(), offsets);
  for (Index i = 0; i < size; ++i) {
    const Index place = std::min(next[kind(i)]++, size - 1);
    prefetch(out, place + 16);
    out[place] = entries[i];
  }
}

}  // namespace rankwise
