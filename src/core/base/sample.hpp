// Sorted values with counts, and searches that stay in bounds even if the values are not sorted.
#pragma once

#include <cmath>
#include <cstdint>
#include <limits>

#include "base/team.hpp"

namespace rankwise {

// Unsigned, so that nonsense input wraps around and is never undefined.
using Count = std::uint64_t;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

template <class Value>
struct Sample {
  const Value* values;
  const std::int64_t* counts;  // Null where each value occurs once.
  Index size;

  Count count(Index i) const { return counts ? static_cast<Count>(counts[i]) : 1; }
};

// A number that needs more than 53 bits, as its nearest double and the remainder.
struct Extended {
  double high, low;
};

inline double add(double a, double b) { return a + b; }

// Correctly rounded for integers: the error of the leading sum is recovered and added back.
inline double add(Extended a, Extended b) {
  const double sum = a.high + b.high;
  if (!std::isfinite(sum)) return sum;
  const double from_b = sum - a.high;
  return sum + (((a.high - (sum - from_b)) + (b.high - from_b)) + (a.low + b.low));
}

// The first index in [low, high) at which `holds` fails, or `high`.
template <class Predicate>
Index bisect(Index low, Index high, Predicate holds) {
  while (low < high) {
    const Index middle = low + (high - low) / 2;
    if (holds(middle)) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

// As `bisect`, at a cost that is logarithmic in the answer's distance from `low`.
template <class Predicate>
Index gallop(Index low, Index high, Predicate holds) {
  Index step = 1;
  for (; low + step <= high && holds(low + step - 1); step *= 2) low += step;
  return bisect(low, std::min(low + step - 1, high), holds);
}

// Hints that `base[offset]` will be needed. It is never read, so it need not exist.
template <class T>
inline void prefetch([[maybe_unused]] const T* base, [[maybe_unused]] Index offset) {
#ifdef __GNUC__
  const auto address = reinterpret_cast<std::uintptr_t>(base) + std::uintptr_t(offset) * sizeof(T);
  __builtin_prefetch(reinterpret_cast<const void*>(address));
#endif
}

// Neumaier's compensated sum.
struct Sum {
  double total = 0, lost = 0;

  void add(double term) {
    const double next = total + term;
    lost += std::abs(total) >= std::abs(term) ? (total - next) + term : (term - next) + total;
    total = next;
  }
  double value() const { return total + lost; }
};

}  // namespace rankwise
