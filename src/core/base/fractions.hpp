// Exact arithmetic on sums of fractions whose common denominator does not fit 64 bits.
#pragma once

#include <compare>
#include <numeric>
#include <vector>

#include "base/sample.hpp"

namespace rankwise {

inline constexpr std::int64_t kMostDivisor = std::int64_t{1} << 31;

struct Fraction {
  std::int64_t above, divisor;  // The divisor is from 1 to kMostDivisor.
};

// The sign of a sum. Where the whole parts do not settle it, all is multiplied by one divisor,
// which leaves one fraction fewer.
inline int sign_of_sum(std::vector<Fraction> terms) {
  for (std::int64_t whole = 0;;) {
    for (Fraction& term : terms) {
      const std::int64_t rest = term.above % term.divisor;
      whole = std::int64_t(Count(whole) + Count(term.above / term.divisor - (rest < 0)));
      term.above = rest < 0 ? rest + term.divisor : rest;
    }
    std::erase_if(terms, [](const Fraction& term) { return term.above == 0; });
    if (whole >= 0) return whole > 0 || !terms.empty();
    if (whole <= -std::ssize(terms)) return -1;
    const std::int64_t factor = terms.back().divisor;
    whole *= factor;
    for (Fraction& term : terms) term.above *= factor;
  }
}

// A signed integer of 128 bits, which not every compiler has.
struct Wide {
  std::int64_t high = 0;
  Count low = 0;

  Wide() = default;
  Wide(std::int64_t upper, Count lower) : high(upper), low(lower) {}
  Wide(std::int64_t value) : high(value >> 63), low(Count(value)) {}

  // For magnitudes below 2^126.
  static Wide floor_of(double value) {
    if (std::abs(value) < 0x1p62) return std::int64_t(std::floor(value));
    const double upper = std::floor(value * 0x1p-64);
    return {std::int64_t(upper), Count(value - upper * 0x1p64)};
  }

  auto operator<=>(const Wide&) const = default;

  friend Wide operator+(Wide a, Wide b) {
    const Count sum = a.low + b.low;
    return {std::int64_t(Count(a.high) + Count(b.high) + (sum < a.low)), sum};
  }

  friend Wide operator-(Wide a, Wide b) {
    return {std::int64_t(Count(a.high) - Count(b.high) - (a.low < b.low)), a.low - b.low};
  }

  friend Wide operator*(Wide a, Wide b) {
    constexpr Count kHalf = 0xFFFFFFFF;
    const Count a0 = a.low & kHalf, a1 = a.low >> 32, b0 = b.low & kHalf, b1 = b.low >> 32;
    const Count first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (first & kHalf);
    const Count carried = a1 * b1 + (first >> 32) + (second >> 32);
    return {std::int64_t(carried + Count(a.high) * b.low + a.low * Count(b.high)), a.low * b.low};
  }

  explicit operator double() const {
    const auto rest = std::int64_t(low);
    return (double(high) + (rest < 0)) * 0x1p64 + double(rest);
  }
};

// The least common multiple of some divisors, as a product.
class CommonMultiple {
 public:
  void include(std::int64_t divisor) {
    if (value_ == kInfinity) return;
    for (const std::int64_t factor : factors_) divisor /= std::gcd(divisor, factor);
    if (divisor > 1) factors_.push_back(divisor), value_ *= double(divisor);
  }

  double value() const { return value_; }

  Wide over(std::int64_t divisor) const {
    Wide quotient = 1;
    for (const std::int64_t factor : factors_) {
      const std::int64_t shared = std::gcd(divisor, factor);
      divisor /= shared, quotient = quotient * (factor / shared);
    }
    return quotient;
  }

 private:
  std::vector<std::int64_t> factors_;
  double value_ = 1;
};

}  // namespace rankwise
