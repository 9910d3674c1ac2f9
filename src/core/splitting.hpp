// Copies that put values in a rough order, so that NumPy can sort the pieces apart.
#pragma once

#include <numeric>
#include <stdexcept>
#include <vector>

#include "sample.hpp"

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

// A counting sort by keys below `kinds`. Writes where each key's entries start, and the end.
template <class Key, class Entry>
void sort_by_key(const Key* keys, const Entry* entries, Index size, Index kinds,
                 std::int64_t* offsets, Entry* out) {
  auto kind = [=](Index i) {
    const Key key = keys[i];
    if (key < 0 || key >= kinds)
      throw std::invalid_argument("a sparse matrix has indices that do not fit its shape");
    return key;
  };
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
