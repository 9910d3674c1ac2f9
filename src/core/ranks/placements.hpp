// An observation's placement is the number of the other sample's values below it, a tie counting ½.
#pragma once

#include <span>

#include "ranks/ties.hpp"

namespace rankwise {

// The sum of squares about the mean of ascending whole numbers, by the pairwise rule of Chan, Golub
// and LeVeque. The mean is held as its distance below the last number, so that nothing cancels.
struct Spread {
  double weight = 0, below = 0, squares = 0;
  Count last = 0;

  void add(const Spread& next) {
    if (next.weight == 0) return;
    const double step = (double(next.last - last) - next.below) + below;
    const double share = weight / (weight + next.weight);
    *this = {weight + next.weight, next.below + step * share,
             squares + next.squares + step * step * share * next.weight, next.last};
  }

  // Of `origin` plus twice each of `count` numbers of at most `most`, given their power sums.
  static Spread of_sums(Count origin, Count count, Count most, Count sum, Count sum_of_squares) {
    if (count == 0) return {};
    const Count whole = sum / count, rest = sum % count;
    const double about_whole = double(sum_of_squares - whole * (sum + rest));
    const double fraction = double(rest) / double(count);
    return {double(count), 2 * (double(most - whole) - fraction),
            4 * (about_whole - double(rest) * fraction), origin + 2 * most};
  }
};

// The lowest or the highest of two samples' values, and how often each sample has it.
struct End {
  double value, in_x, in_y;

  static End lowest(const Sample<double> x, const Sample<double> y) {
    return first(Side::of(x), Side::of(y));
  }

  static End highest(const Sample<double> x, const Sample<double> y) {
    const End negated = first({x, x.size - 1, -1, x.size}, {y, y.size - 1, -1, y.size});
    return {-negated.value, negated.in_x, negated.in_y};
  }

 private:
  static End first(const Side x, const Side y) {
    const double value = std::min(x.size ? x[0] : kInfinity, y.size ? y[0] : kInfinity);
    Index i = 0, j = 0;
    return {value, double(x.take(i, value)), double(y.take(j, value))};
  }
};

// Placements are doubled, which makes them whole.
struct PlacementScan {
  Count twice_u = 0, n_x = 0, n_y = 0;
  Spread of_x = {}, of_y = {};

  // Adds values that all exceed those seen so far.
  void add(const Sides& sides) {
    if (!sides.x.sample.counts && !sides.y.sample.counts && add_untied(sides.x, sides.y)) return;
    sides.for_each_value([&](double, Count in_x, Count in_y) { add_tie(in_x, in_y); });
  }

  void add_tie(Count in_x, Count in_y) {
    twice_u += in_x * (2 * n_y + in_y);
    of_x.add({double(in_x), 0, 0, 2 * n_y + in_y});
    of_y.add({double(in_y), 0, 0, 2 * n_x + in_x});
    n_x += in_x;
    n_y += in_y;
  }

  void join(const PlacementScan& next) {
    twice_u += next.twice_u, of_x.add(next.of_x), of_y.add(next.of_y);
  }

 private:
  static constexpr Index kMostForExactSums = 1 << 20;

  // A merge without branches. Changes nothing, and says so, if the samples share a value.
  bool add_untied(const Side x, const Side y) {
    if (std::max(x.size, y.size) > kMostForExactSums) return false;
    const Count n = x.size, m = y.size;
    Count i = 0, j = 0, u = 0, squares_x = 0, odd_weighted = 0;
    while (i < n && j < m) {
      const double a = x[Index(i)], b = y[Index(j)];
      if (a == b) return false;
      const Count take_x = a < b, placement = j & (0 - take_x);
      u += placement, squares_x += placement * j, odd_weighted += placement * (2 * i + 1);
      i += take_x, j += 1 - take_x;
    }
    u += (n - i) * m, squares_x += (n - i) * m * m, odd_weighted += (n * n - i * i) * m;
    twice_u += 2 * (u + n * n_y);
    // A y with k of x below it has the square 1 + 3 + ... + (2k - 1).
    of_x.add(Spread::of_sums(2 * n_y, n, j, u, squares_x));
    of_y.add(Spread::of_sums(2 * n_x, m, i, n * m - u, n * n * m - odd_weighted));
    n_x += n, n_y += m;
    return true;
  }
};

// Adds twice the placement of each of `own` among `other` to the sum of its label. Each label has
// `sizes` observations in all, and those that `own` lacks are 0.
inline void sum_placements(const Sample<double> own, const std::int32_t* labels,
                           const Sample<double> other, std::span<const std::int64_t> sizes,
                           std::int64_t* sums) {
  std::int64_t of_zero = 0, below = 0;
  for (Index j = 0; j < other.size && other.values[j] <= 0; ++j) {
    of_zero += std::int64_t(other.count(j)) * (other.values[j] < 0 ? 2 : 1);
  }
  for (std::size_t label = 0; label < sizes.size(); ++label) sums[label] = sizes[label] * of_zero;
  auto add = [&](Index i, std::int64_t twice) {
    sums[std::min(std::size_t(labels[i]), sizes.size() - 1)] += twice - of_zero;
  };
  Index i = 0;
  for (Index j = 0; j < other.size && i < own.size;) {
    const double value = other.values[j];
    std::int64_t tied = 0;
    do tied += std::int64_t(other.count(j++));
    while (j < other.size && other.values[j] == value);
    for (; i < own.size && own.values[i] < value; ++i) add(i, 2 * below);
    for (; i < own.size && own.values[i] == value; ++i) add(i, 2 * below + tied);
    below += tied;
  }
  for (; i < own.size; ++i) add(i, 2 * below);
}

}  // namespace rankwise
