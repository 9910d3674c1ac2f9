// Scans of sorted samples: runs of equal values, and the merge behind both rank statistics.
#pragma once

#include <span>
#include <vector>

#include "base/sample.hpp"

namespace rankwise {

// A sorted sample read upwards, or a sample's negative values read outwards as magnitudes.
struct Side {
  Sample<double> sample;
  Index origin, direction, size;

  static Side of(Sample<double> sample) { return {sample, 0, 1, sample.size}; }

  double operator[](Index i) const {
    return double(direction) * sample.values[origin + direction * i];
  }

  Count count(Index i) const { return sample.count(origin + direction * i); }

  // A cost: then a merge meets long runs of this side, and branches are quicker than their absence.
  bool dwarfs(const Side& other) const { return size > 16 * other.size; }

  Side part(Index first, Index last) const {
    return {sample, origin + direction * first, direction, last - first};
  }

  // Moves `i` past the values equal to `value` and returns how many observations they are.
  Count take(Index& i, double value) const {
    const Index first = i;
    i = gallop(i, size, [&](Index k) { return !((*this)[k] > value); });
    if (!sample.counts) return i - first;
    Count total = 0;
    for (Index k = first; k < i; ++k) total += count(k);
    return total;
  }
};

struct Sides {
  Side x, y;
  Count zeros = 0;

  Sides(Side first, Side second) : x(first), y(second) {}
  Sides(Sample<double> a, Sample<double> b) : x(Side::of(a)), y(Side::of(b)) {}

  // The positive values against the magnitudes of the negative ones.
  explicit Sides(Sample<double> a) : Sides(a, a) {
    const Index negative = bisect(0, a.size, [&](Index i) { return a.values[i] < 0; });
    Index positive = negative;
    zeros = x.take(positive, 0);
    x = x.part(positive, a.size);
    y = {a, negative - 1, -1, negative};
  }

  // Calls visit(value, count in x, count in y) for each distinct value, in ascending order.
  template <class Visit>
  void for_each_value(Visit visit) const {
    const Side a = x, b = y;  // Local copies stay in registers.
    double current = kNaN;
    Count in_x = 0, in_y = 0;
    auto meet = [&](double value, Count from_x, Count from_y) {
      if (value != current) {
        if (in_x | in_y) visit(current, in_x, in_y);
        current = value, in_x = in_y = 0;
      }
      in_x += from_x, in_y += from_y;
    };
    Index i = 0, j = 0;
    const bool has_runs = b.dwarfs(a);
    while (i < a.size && j < b.size) {
      for (; has_runs && j + 1 < b.size && b[j] < a[i]; ++j) meet(b[j], 0, b.count(j));
      const Index take_x = !(a[i] > b[j]), take_y = !(b[j] > a[i]);
      meet(std::min(a[i], b[j]), a.count(i) & -take_x, b.count(j) & -take_y);
      i += take_x, j += take_y;
    }
    for (; i < a.size; ++i) meet(a[i], a.count(i), 0);
    for (; j < b.size; ++j) meet(b[j], 0, b.count(j));
    meet(kNaN, 0, 0);
  }
};

struct RankScan {
  Count twice_u = 0, n_x = 0, n_y = 0, distinct = 0, largest = 0;
  // Four times the sum of squares of the mid-ranks about their mean, as a sum of positive terms.
  double squares = 0;

  // Adds values that all exceed those seen so far.
  void add(const Sides& sides) {
    if (!sides.x.sample.counts && !sides.y.sample.counts && add_untied(sides.x, sides.y)) return;
    sides.for_each_value([&](double, Count in_x, Count in_y) { add_tie(in_x, in_y); });
  }

  // Adds a scan that started from this one's counts.
  void join(const RankScan& next) {
    twice_u += next.twice_u, n_x = next.n_x, n_y = next.n_y;
    distinct += next.distinct, largest = std::max(largest, next.largest), squares += next.squares;
  }

  // Returns twice the tie's mid-rank.
  Count add_tie(Count in_x, Count in_y) {
    const Count before = n_x + n_y, size = in_x + in_y;
    twice_u += in_x * (2 * n_y + in_y);
    squares += double(std::int64_t(size)) * double(std::int64_t(before)) *
               double(std::int64_t(before + size));
    largest = std::max(largest, size);
    n_x += in_x, n_y += in_y, ++distinct;
    return 2 * before + size + 1;
  }

 private:
  // A merge without branches, from both ends at once because each step waits for the one before.
  // Changes nothing, and says so, if it meets a tie.
  bool add_untied(const Side x, const Side y) {
    Index i = 0, j = 0, k = x.size, l = y.size, ties = 0;
    Count u = 0;
    double previous = kNaN, next = kNaN;
    while (i < k && j < l && !ties) {
      const Index is_x_lowest = x[i] < y[j];
      const double lowest = std::min(x[i], y[j]);
      ties += lowest == previous, previous = lowest;
      u += j & -is_x_lowest, i += is_x_lowest, j += 1 - is_x_lowest;
      if (i == k || j == l) break;
      const Index is_x_highest = x[k - 1] > y[l - 1];
      const double highest = std::max(x[k - 1], y[l - 1]);
      ties += highest == next, next = highest;
      u += l & -is_x_highest, k -= is_x_highest, l -= 1 - is_x_highest;
    }
    if (ties) return false;
    const Side rest = i < k ? x.part(i, k) : y.part(j, l);
    for (Index r = 0; r < rest.size; previous = rest[r++]) ties += rest[r] == previous;
    if (ties || previous == next) return false;
    const Index size = x.size + y.size;
    const double from = double(n_x + n_y), to = from + double(size);
    twice_u += 2 * (u + Count(k - i) * l + x.size * n_y);
    squares += double(size) * (to * to + to * from + from * from - 1) / 3;
    largest = std::max<Count>(largest, size > 0);
    n_x += x.size, n_y += y.size, distinct += size;
    return true;
  }
};

// The parts depend on the data alone, so the rounding of a scan does not depend on the threads.
template <class Scan>
Scan scan_in_parts(const Sides& sides, Team team) {
  constexpr Index kPartSize = 1 << 14;
  const Side &x = sides.x, &y = sides.y, &longer = x.size < y.size ? y : x;
  const Index parts = x.sample.counts || y.sample.counts ? 1 : longer.size / kPartSize;
  Scan whole;
  if (parts < 2) return whole.add(sides), whole;
  auto start = [&](const Side& side, Index part) {
    if (part == 0 || part == parts) return part ? side.size : 0;
    return bisect(0, side.size, [&](Index i) { return side[i] < longer[part * kPartSize]; });
  };
  std::vector<Scan> scans(parts);
  team.for_each(parts, 4, [&](Index part) {
    const Index i = start(x, part), j = start(y, part);
    Scan scan{.n_x = Count(i), .n_y = Count(j)};
    scan.add(
        {x.part(i, std::max(i, start(x, part + 1))), y.part(j, std::max(j, start(y, part + 1)))});
    scans[part] = scan;
  });
  for (const Scan& scan : scans) whole.join(scan);
  return whole;
}

// Merges two sides, and returns how many values are distinct. Unless `values` is null, those go
// there, and the place of each side's values among them, from `first` on, to `of_x` and `of_y`.
inline Index pool(const Side x, const Side y, std::span<std::int64_t> sizes, double* values,
                  std::int64_t* of_x, std::int64_t* of_y, Index first) {
  Index i = 0, j = 0, row = -1;
  double current = kNaN;
  Count size = 0;
  if (sizes.empty()) return 0;
  auto meet = [&](double value, Count count) {
    const Index is_new = (value != current) & (row + 1 < std::ssize(sizes));
    size = (size & (is_new - 1)) + count, current = value, row += is_new;
    sizes[row] = std::int64_t(size);
    if (values) values[row] = value;
    if (values && i < x.size) of_x[i] = first + row;
    if (values && j < y.size) of_y[j] = first + row;
  };
  const bool has_runs = y.dwarfs(x);
  while (i < x.size && j < y.size) {
    for (; has_runs && j + 1 < y.size && y[j] < x[i]; ++j) meet(y[j], y.count(j));
    const Index take_x = !(x[i] > y[j]), take_y = !(y[j] > x[i]);
    meet(std::min(x[i], y[j]), (x.count(i) & -take_x) + (y.count(j) & -take_y));
    i += take_x, j += take_y;
  }
  for (; i < x.size; ++i) meet(x[i], x.count(i));
  for (; j < y.size; ++j) meet(y[j], y.count(j));
  return row + 1;
}

// Writes the distinct values and their counts, with `zeros` more zeros among them. Returns how many
// there are: at most one more than the sample's size.
inline Index tally(Sample<double> sample, Count zeros, double* values, std::int64_t* counts) {
  const Side side = Side::of(sample);
  Index written = 0;
  auto write = [&](Index i, Index last) {
    for (; i < last; ++written) {
      const double value = values[written] = sample.values[i];
      Count count = sample.count(i++);
      if (i < last && sample.values[i] == value) count += side.part(0, last).take(i, value);
      counts[written] = std::int64_t(count);
    }
  };
  Index next = bisect(0, sample.size, [&](Index i) { return sample.values[i] < 0; });
  write(0, next);
  if (zeros += side.take(next, 0)) values[written] = 0, counts[written++] = std::int64_t(zeros);
  write(next, sample.size);
  return written;
}

}  // namespace rankwise
