// Exact tails of an urn by counting its outcomes. Only positive numbers are added, and counts below
// 2^53 are exact. Work is estimated, in additions, before anything large is allocated.
#pragma once

#include <optional>
#include <vector>

#include "urn.hpp"
#include "vector_loops.hpp"

namespace rankwise {

// mantissa * 2^exponent, for counts beyond the range of a double.
struct Big {
  double mantissa = 0;
  std::int64_t exponent = 0;

  Big normalized() const {
    int shift = 0;
    const double fraction = std::frexp(mantissa, &shift);
    return {fraction, exponent + shift};
  }
  Big operator*(Big other) const { return {mantissa * other.mantissa, exponent + other.exponent}; }
  void operator+=(Big other) {
    if (other.mantissa == 0) return;
    if (mantissa == 0 || other.exponent > exponent) std::swap(*this, other);
    const auto shift = std::clamp<std::int64_t>(other.exponent - exponent, -2000, 0);
    mantissa += std::ldexp(other.mantissa, int(shift));
  }
};

// Proportional to C(n, k) for k in [first, last], and equal to it where `first` is small.
inline std::vector<Big> binomials(std::int64_t n, std::int64_t first, std::int64_t last) {
  std::vector<Big> row;
  Big value{1, 0};
  for (std::int64_t k = first > 64 ? first : 0; k <= last; ++k) {
    if (k >= first) row.push_back(value);
    value = Big{value.mantissa * double(n - k) / double(k + 1), value.exponent}.normalized();
  }
  return row;
}

inline constexpr double kStepCost = 16;        // Starting a loop, in additions.
inline constexpr double kMostCells = 1 << 26;  // 512 MiB of counts.

// The subsets of the groups on one side of a pivot, by size and by sum.
class Subsets {
 public:
  Subsets(const Urn& urn, Index first, Index last, std::int64_t origin, Index most)
      : urn_(urn), first_(first), last_(last), origin_(origin) {
    for (Index g = first; g < last; ++g) balls += urn.count(g);
    most = std::min<std::int64_t>(most, balls);
    for (Index g = first; g < last && std::ssize(lowest) <= most; ++g) extend(lowest, g, most);
    for (Index g = last; g > first && std::ssize(highest) <= most;) extend(highest, --g, most);
  }

  std::int64_t balls = 0;
  std::vector<std::int64_t> lowest{0}, highest{0};  // The extreme sums for each size.

  Index most() const { return std::ssize(lowest) - 1; }
  std::int64_t range(Index k) const { return highest[k] - lowest[k]; }

  // Asks for the subsets of size k whose sums exceed the lowest by at most `excess` strides.
  void want(Index k, std::int64_t excess) {
    smallest_ = std::min(smallest_, k), largest_ = std::max(largest_, k);
    excess_ = std::max(excess_, excess);
  }

  double cost(std::int64_t stride, double budget) {
    stride_ = stride;
    double cells = 0;
    for (Index k = 0; k <= largest_; ++k) cells += double(width(k));
    if (cells > kMostCells) return kInfinity;
    double work = 4 * cells;
    sweep([&](Index, Index, double, Index, Index length) {
      return (work += kStepCost + double(length)) <= budget;
    });
    return work;
  }

  // Counts start this many powers of two down, so that a product of two sides' fits a double.
  static constexpr int kHeadroom = 500;

  // rows[k][e] counts the subsets of size k whose sum exceeds the lowest by e strides.
  std::vector<std::vector<double>> count(Interrupt& interrupt) const {
    std::vector<std::vector<double>> rows;
    for (Index k = 0; k <= largest_; ++k) rows.emplace_back(width(k));
    if (!rows.empty()) rows[0][0] = std::ldexp(1.0, -kHeadroom);
    sweep([&](Index to, Index from, double ways, Index shift, Index length) {
      if (length > 4096) interrupt.check();
      double* target = rows[to].data() + (length > 0 ? shift : 0);
      add_scaled(target, target, ways, rows[from].data(), length);
      return true;
    });
    return rows;
  }

 private:
  const Urn& urn_;
  const Index first_, last_;
  const std::int64_t origin_;
  Index smallest_ = std::numeric_limits<Index>::max(), largest_ = -1;
  std::int64_t excess_ = 0, stride_ = 1;

  void extend(std::vector<std::int64_t>& sums, Index g, Index most) const {
    for (std::int64_t k = 0; k < urn_.count(g) && std::ssize(sums) <= most; ++k) {
      sums.push_back(sums.back() + (urn_.score(g) - origin_));
    }
  }

  Index width(Index k) const { return std::min(range(k) / stride_, excess_) + 1; }

  // Takes the groups in ascending order, and calls step() for each shifted row to be added to
  // another, until it returns false. Sizes that can no longer grow to a wanted one are dropped.
  template <class Step>
  void sweep(Step step) const {
    if (largest_ < 0) return;
    std::vector<Index> used(largest_ + 1), widths;
    for (Index k = 0; k <= largest_; ++k) widths.push_back(width(k));
    used[0] = 1;
    std::int64_t seen = 0;
    for (Index g = first_; g < last_; seen += urn_.count(g++)) {
      const std::int64_t size = urn_.count(g), score = urn_.score(g) - origin_;
      const Index least = std::max<std::int64_t>(1, smallest_ - (balls - seen - size));
      for (Index to = std::min<std::int64_t>(largest_, seen + size); to >= least; --to) {
        double ways = 1;
        for (Index taken = 1; taken <= std::min<std::int64_t>(size, to); ++taken) {
          ways = ways * double(size - taken + 1) / double(taken);
          const Index from = to - taken;
          if (from > seen) continue;
          const Index shift = (lowest[from] + taken * score - lowest[to]) / stride_;
          const Index length = shift < 0 ? 0 : std::clamp<Index>(widths[to] - shift, 0, used[from]);
          if (!step(to, from, ways, shift, length)) return;
          if (length > 0) used[to] = std::max(used[to], shift + length);
        }
      }
    }
  }
};

// Counts the two sides of one group apart and joins them; the group itself costs nothing, whatever
// its size. For a free urn the pivot is -1, an empty group of score 0.
class PivotCount {
 public:
  PivotCount(const Urn& urn, Index pivot, double budget)
      : urn_(urn),
        size_(pivot < 0 ? 0 : urn.count(pivot)),
        origin_(pivot < 0 ? 0 : urn.score(pivot)),
        below_(urn, 0, pivot, origin_, most()),
        above_(urn, pivot + 1, urn.groups, origin_, most()) {
    if (std::max(below_.most(), above_.most()) == kMostDraws) return;
    if (pivot > 0) stride_ = urn.stride(0, pivot, urn.score(0));
    if (pivot + 1 < urn.groups) {
      stride_ = urn.stride(pivot + 1, urn.groups, urn.score(pivot + 1), stride_);
    }
    stride_ = std::max<std::int64_t>(stride_, 1);
    double work = 0;
    for_each_split([&](Index a, Index b, std::int64_t slack) {
      if (is_partial(a, b, slack)) {
        below_.want(a, slack / stride_), above_.want(b, slack / stride_);
        work += 2 * double(std::min(slack, below_.range(a)) / stride_);
      }
      return (work += 4 * kStepCost) <= budget;
    });
    if (work <= budget) work += below_.cost(stride_, budget - work);
    if (work <= budget) cost = work + above_.cost(stride_, budget - work);
  }

  double cost = kInfinity;

  Big tail(Interrupt& interrupt) const {
    const auto low = below_.count(interrupt);
    auto high = above_.count(interrupt);
    for (auto& row : high) std::partial_sum(row.begin(), row.end(), row.begin());
    const std::int64_t fewest =
        std::max<std::int64_t>(0, urn_.draws - below_.most() - above_.most());
    const auto in_pivot = binomials(size_, fewest, std::min(size_, urn_.draws));
    const auto in_below = binomials(below_.balls, 0, below_.most());
    const auto in_above = binomials(above_.balls, 0, above_.most());
    Big inside, all;
    for_each_split([&](Index a, Index b, std::int64_t slack) {
      const Big weight = urn_.is_free() ? Big{1, 0} : in_pivot[urn_.draws - a - b - fewest];
      const Big ways = weight * in_below[a] * in_above[b];
      all += ways;
      if (is_partial(a, b, slack)) {
        if (std::ssize(low[a]) > 4096) interrupt.check();
        const Big joined{join(low[a], high[b], slack / stride_), 2 * Subsets::kHeadroom};
        inside += weight * joined.normalized();
      } else if (slack >= 0) {
        inside += ways;
      }
      return true;
    });
    return {inside.mantissa / all.mantissa, inside.exponent - all.exponent};
  }

 private:
  static constexpr Index kMostDraws = 2048;
  const Urn& urn_;
  const std::int64_t size_, origin_;
  Subsets below_, above_;
  std::int64_t stride_ = 0;

  Index most() const {
    return urn_.is_free() ? kMostDraws : std::min<std::int64_t>(urn_.draws, kMostDraws);
  }

  bool is_partial(Index a, Index b, std::int64_t slack) const {
    return slack >= 0 && slack < below_.range(a) + above_.range(b);
  }

  // Visits each number of draws below and above, with the room that the limit leaves them.
  template <class Visit>
  void for_each_split(Visit visit) const {
    const std::int64_t limit = urn_.limit - urn_.draws * origin_;
    for (Index a = 0; a <= below_.most(); ++a) {
      const std::int64_t rest = urn_.is_free() ? above_.most() : urn_.draws - a;
      const Index least = urn_.is_free() ? 0 : std::max<std::int64_t>(0, rest - size_);
      for (Index b = least; b <= std::min<std::int64_t>(rest, above_.most()); ++b) {
        if (!visit(a, b, limit - below_.lowest[a] - above_.lowest[b])) return;
      }
    }
  }

  static double join(const std::vector<double>& counts, const std::vector<double>& cumulative,
                     std::int64_t excess) {
    double sums[4] = {};
    const Index top = std::ssize(cumulative) - 1;
    for (Index e = std::min<std::int64_t>(excess, std::ssize(counts) - 1); e >= 0; --e) {
      sums[e & 3] += counts[e] * cumulative[std::min<std::int64_t>(excess - e, top)];
    }
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
};

// A free urn needs no record of how many balls were taken: one row of counts, by sum.
class FreeCount {
 public:
  FreeCount(const Urn& urn, double budget)
      : urn_(urn),
        stride_(std::max<std::int64_t>(1, urn.stride(0, urn.groups, 0))),
        width_(urn.limit / stride_ + 1) {
    if (urn.limit < 0 || 2 * double(width_) > kMostCells) return;
    cost = 8 * double(width_);
    sweep([&](Index, Index used) { return (cost += kStepCost + double(used)) <= budget; });
  }

  double cost = kInfinity;

  Big tail(Interrupt& interrupt) const {
    std::vector<double> counts(width_), next(width_);
    counts[0] = std::ldexp(1.0, -kHeadroom);
    sweep([&](Index shift, Index used) {
      if (used > 4096) interrupt.check();
      std::copy_n(counts.data(), shift, next.data());
      add_scaled(next.data() + shift, counts.data() + shift, 1, counts.data(), used - shift);
      counts.swap(next);
      return true;
    });
    Sum inside;
    for (const double count : counts) inside.add(count);
    return {inside.value(),
            kHeadroom - std::accumulate(urn_.counts, urn_.counts + urn_.groups, std::int64_t{})};
  }

 private:
  // Counts start this many powers of two down, so that those of 2,000 balls fit a double.
  static constexpr int kHeadroom = 990;
  const Urn& urn_;
  const std::int64_t stride_, width_;

  template <class Step>
  void sweep(Step step) const {
    Index used = 1;
    for (Index g = 0; g < urn_.groups; ++g) {
      const std::int64_t shift = urn_.score(g) / stride_;
      for (std::int64_t ball = 0; ball < urn_.count(g) && shift > 0 && shift < width_; ++ball) {
        if (!step(shift, used = std::min(used + shift, width_))) return;
      }
    }
  }
};

// The tail by the cheaper of two plans, unless both exceed the budget or a count overflows.
inline std::optional<Big> count_tail(const Urn& urn, double budget, Interrupt& interrupt) {
  auto cheaper = [&](const auto& first, auto make_second) -> std::optional<Big> {
    const bool is_trivial = first.cost < 1e5;
    const auto second = make_second(is_trivial ? 0 : std::min(budget, first.cost));
    if (std::min(first.cost, second.cost) > budget) return std::nullopt;
    const bool use_first = first.cost <= second.cost;
    const Big tail = use_first ? first.tail(interrupt) : second.tail(interrupt);
    return std::isfinite(tail.mantissa) ? std::optional(tail.normalized()) : std::nullopt;
  };
  if (urn.is_free()) {
    return cheaper(FreeCount(urn, budget), [&](double left) { return PivotCount(urn, -1, left); });
  }
  std::int64_t total = 0, seen = 0;
  Index largest = 0, middle = 0;
  for (Index g = 0; g < urn.groups; total += urn.count(g++)) {
    if (urn.count(g) > urn.count(largest)) largest = g;
  }
  while (middle + 1 < urn.groups && 2 * (seen += urn.count(middle)) < total) ++middle;
  return cheaper(PivotCount(urn, middle, budget), [&](double left) {
    return PivotCount(urn, largest, largest == middle ? 0 : left);
  });
}

}  // namespace rankwise
