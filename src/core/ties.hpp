// Scans of sorted samples: runs of equal values, and the merge behind both rank statistics.
#pragma once

#include <span>
#include <tuple>
#include <vector>

#include "sample.hpp"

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
    while (i < a.size && j < b.size) {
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

inline constexpr Index kPartSize = 1 << 14;

// The parts depend on the data alone, so the rounding of a scan does not depend on the threads.
inline Index scan_parts(const Sides& sides) {
  const Side &x = sides.x, &y = sides.y;
  return x.sample.counts || y.sample.counts ? 1 : std::max(x.size, y.size) / kPartSize;
}

template <class Scan>
std::vector<Scan> scan_in_parts(const Sides& sides, Team team) {
  const Side &x = sides.x, &y = sides.y, &longer = x.size < y.size ? y : x;
  const Index parts = scan_parts(sides);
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
  return scans;
}

inline RankScan scan_ranks(const Sides& sides, Team team) {
  RankScan whole;
  if (scan_parts(sides) < 2) return whole.add(sides), whole;
  for (const RankScan& scan : scan_in_parts<RankScan>(sides, team)) {
    whole = {whole.twice_u + scan.twice_u,
             scan.n_x,
             scan.n_y,
             whole.distinct + scan.distinct,
             std::max(whole.largest, scan.largest),
             whole.squares + scan.squares};
  }
  return whole;
}

// Merges two or more sides, and returns how many values are distinct. Those go to `values` and each
// side's places among them, from `first` on, to `rows`, unless these are null.
inline Index pool(std::span<const Side> sides, std::span<std::int64_t> sizes, double* values,
                  std::int64_t* const* rows, Index first = 0) {
  struct Half {
    std::span<const Side> sides;
    std::int64_t* const* rows;
    Side side = sides[0];
    std::int64_t* places = rows ? rows[0] : nullptr;
    std::vector<double> values = {};
    std::vector<std::int64_t> counts = {};
  };
  const std::size_t split = sides.size() / 2;
  Half halves[] = {{sides.first(split), rows}, {sides.subspan(split), rows ? rows + split : rows}};
  for (Half& half : halves) {
    if (half.sides.size() == 1) continue;
    Index room = 0;
    for (const Side& side : half.sides) room += side.size;
    half.values.resize(room), half.counts.resize(2 * room);
    const Index size =
        pool(half.sides, std::span(half.counts).first(room), half.values.data(), half.rows);
    half.side = Side::of({half.values.data(), half.counts.data(), size});
    half.places = half.counts.data() + room;
  }
  const Side a = halves[0].side, b = halves[1].side;
  std::int64_t *const of_a = halves[0].places, *const of_b = halves[1].places;
  Index i = 0, j = 0, row = -1;
  double current = kNaN;
  Count size = 0;
  auto meet = [&](double value, Count count) {
    const Index is_new = (value != current) & (row + 1 < std::ssize(sizes));
    size = (size & (is_new - 1)) + count, current = value;
    sizes[row += is_new] = std::int64_t(size);
    if (values) values[row] = value;
    return first + row;
  };
  if (sizes.empty()) return 0;
  while (i < a.size && j < b.size) {
    const Index take_a = !(a[i] > b[j]), take_b = !(b[j] > a[i]);
    const Index place = meet(std::min(a[i], b[j]), (a.count(i) & -take_a) + (b.count(j) & -take_b));
    if (rows) of_a[i] = of_b[j] = place;
    i += take_a, j += take_b;
  }
  for (auto [side, places, k] : {std::tuple(a, of_a, i), std::tuple(b, of_b, j)}) {
    for (; k < side.size; ++k) {
      if (const Index place = meet(side[k], side.count(k)); rows) places[k] = place;
    }
  }
  for (const Half& half : halves) {
    for (std::size_t k = 0; rows && half.sides.size() > 1 && k < half.sides.size(); ++k) {
      for (std::int64_t& place : std::span(half.rows[k], half.sides[k].size))
        place = half.places[place];
    }
  }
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
