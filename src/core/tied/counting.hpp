// Exact tails by counting subsets by size and sum: two halves of an urn apart, and then joined.
// Only positive numbers are added, and counts below 2^53 are exact. One table serves every number
// of draws and both tails, and so all the groups that share an urn.
#pragma once

#include <array>

#include "base/vector_loops.hpp"
#include "tied/cells.hpp"

namespace rankwise {

// The most draws, and for a free urn the highest limit, that a table must reach.
struct Extent {
  static constexpr std::int64_t kAllSums = std::numeric_limits<std::int64_t>::max();
  std::int64_t draws = 0, limit = 0;

  static Extent of(const Urn& urn, std::span<const Cell> cells) {
    Extent extent{0, urn.is_free ? 0 : kAllSums};
    for (const Cell& cell : cells) {
      extent.draws = std::max(extent.draws, urn.with_fewest_draws(cell.event).draws);
      extent.limit = std::max(extent.limit, cell.event.limit);
    }
    return extent;
  }
};

// The subsets of some neighbouring ties. A free urn needs no record of their size, so has one row.
class HalfTable {
 public:
  using Row = std::vector<double>;

  // Proved: counts start at 2^-505, so that a product of two halves' fits a double. That leaves
  // room for these bits in both halves, in one, and in one that is free (it has no binomial
  // factors).
  static constexpr double kStart = 0x1p-505, kMostBits = 2020;
  static constexpr double kMostHalfBits = 1000, kMostFreeHalfBits = 1500;
  // Long sums are made in blocks, which keeps their chains of roundings short.
  static constexpr Index kBlock = 2048;

  HalfTable() = default;
  HalfTable(const Urn& urn, Index first, Index last)
      : ties_(urn.ties.data() + first, std::size_t(last - first)), is_free_(urn.is_free) {
    for (const Tie& tie : ties_) {
      size += tie.count;
      if (stride != 1) stride = std::gcd(stride, tie.score - origin());
    }
    stride = std::max<std::int64_t>(stride, 1);
  }

  std::int64_t size = 0, stride = 0;
  Row ways;  // The subsets of each size.

  // ---- Planning

  double width(double draws, std::int64_t limit) const {
    if (ties_.empty()) return 1;
    const double span = double(ties_.back().score - origin()), n = double(size);
    const double range =
        is_free_ ? std::min(n * span, double(limit)) : std::min(draws, n / 2) * span;
    return 1 + range / double(stride);
  }

  double work(Extent extent) const {
    const double unit = 1 / double(stride), draws = double(extent.draws);
    double passes = 0, entries = 0, seen = 0, reach = 0;
    for (const Tie& tie : ties_) {
      const double count = double(tie.count), score = double(tie.score - origin()) * unit;
      if (is_free_) {
        reach += count * score;
        entries = std::min(reach, double(extent.limit) * unit);
        passes += count * cost::free_pass(entries);
      } else {
        passes += std::min(count, draws) * cost::drawn_pass(draws, seen, reach);
        reach = score;
        seen += count;
      }
    }
    return cost::table(passes, is_free_ ? entries : reach * cost::table_area(draws, seen));
  }

  // ---- Computing

  void count(Extent extent, Interrupt& interrupt) {
    const Index most = is_free_ ? 0 : std::min(extent.draws, size);
    lowest_ = extreme_sums(ties_.begin(), ties_.end(), most);
    highest_ = extreme_sums(ties_.rbegin(), ties_.rend(), most);
    ways = {kStart};
    for (Index k = 1; k <= most; ++k) {
      ways.push_back(ways.back() * double(size - k + 1) / double(k));
    }
    rows_.clear();
    for (Index k = 0; k <= most; ++k) rows_.emplace_back(range(k) / stride + 1);
    rows_[0][0] = kStart;
    derived_.assign(most + 1, {});
    is_free_ ? count_free(extent.limit, interrupt) : count_drawn(interrupt);
  }

  std::int64_t most() const { return std::ssize(rows_) - 1; }
  std::int64_t range(Index k) const { return highest_[k] - lowest_[k]; }
  std::int64_t least(Index k, int sign) const { return sign > 0 ? lowest_[k] : -highest_[k]; }

  // From the end at which the tail of this sign starts.
  const Row& row(Index k, int sign) {
    Row& reversed = derived_[k].reversed;
    if (sign < 0 && reversed.empty()) reversed.assign(rows_[k].rbegin(), rows_[k].rend());
    return sign > 0 ? rows_[k] : reversed;
  }

  // The running sums from that end, last to first.
  const Row& cumulative(Index k, int sign) {
    Row& sums = derived_[k].sums[sign < 0];
    if (!sums.empty()) return sums;
    const Row& counts = rows_[k];
    const Index last = std::ssize(counts) - 1;
    sums.resize(counts.size());
    double before = 0;
    for (Index first = 0; first <= last; first += kBlock) {
      double within = 0;
      for (Index e = first; e <= std::min(first + kBlock - 1, last); ++e) {
        within += counts[sign > 0 ? e : last - e];
        sums[last - e] = before + within;
      }
      before += within;
    }
    return sums;
  }

  // ---- Bounding

  // On the way to a count of subsets of this size: an addition for each number taken from a tie,
  // and for each draw a binomial factor and its part in the total. Then a blocked sum over the row.
  double roundings(std::int64_t draws) const {
    const double longest = double(rows_[std::min({draws, size / 2, most()})].size());
    const double summing = std::min<double>(longest, kBlock) + longest / kBlock;
    if (is_free_) return double(size) + summing;
    const double additions = std::min(double(size), double(ties_.size()) * double(draws));
    return additions + 6 * double(draws) + summing;
  }

 private:
  struct Derived {
    Row reversed, sums[2];
  };

  std::span<const Tie> ties_;
  bool is_free_ = false;
  std::vector<std::int64_t> lowest_, highest_;
  // Entry e of row k counts the subsets of size k whose sum exceeds the lowest by e strides.
  std::vector<Row> rows_;
  std::vector<Derived> derived_;

  std::int64_t origin() const { return is_free_ || ties_.empty() ? 0 : ties_[0].score; }

  // Of the first 0 to `most` scores.
  template <class Iterator>
  static std::vector<std::int64_t> extreme_sums(Iterator tie, Iterator end, Index most) {
    std::vector<std::int64_t> sums{0};
    for (; tie != end; ++tie) {
      for (Index k = 0; k < tie->count && std::ssize(sums) <= most; ++k) {
        sums.push_back(sums.back() + tie->score);
      }
    }
    return sums;
  }

  void count_free(std::int64_t limit, Interrupt& interrupt) {
    Row &counts = rows_[0], next;
    for (const Tie& tie : ties_) {
      const Index shift = tie.score / stride;
      for (Index each = 0; each < tie.count; ++each) {
        ways[0] *= 2;
        if (shift > limit / stride) continue;
        if (std::ssize(counts) > cost::kLongLoop) interrupt.check();
        const Index used =
            std::min<std::int64_t>(std::ssize(counts) - 1 + shift, limit / stride) + 1;
        counts.resize(used);
        next.resize(used);
        std::copy_n(counts.data(), shift, next.data());
        add_scaled(next.data() + shift, counts.data() + shift, 1, counts.data(), used - shift);
        counts.swap(next);
      }
    }
  }

  void count_drawn(Interrupt& interrupt) {
    std::vector<Index> used(rows_.size()), starts;
    for (Index k = 0; k <= most(); ++k) starts.push_back((lowest_[k] - k * origin()) / stride);
    used[0] = 1;
    std::int64_t seen = 0;
    for (const Tie& tie : ties_) {
      const std::int64_t score = (tie.score - origin()) / stride;
      for (Index to = std::min(most(), seen + tie.count); to > 0; --to) {
        if (used[to - 1] > cost::kLongLoop) interrupt.check();
        double choices = double(tie.count);
        for (Index taken = 1; taken <= std::min<std::int64_t>(tie.count, to); ++taken) {
          if (taken > 1) choices = choices * double(tie.count - taken + 1) / double(taken);
          const Index from = to - taken;
          if (from > seen) continue;
          const Index shift = starts[from] + taken * score - starts[to];
          double* target = rows_[to].data() + shift;
          add_scaled(target, target, choices, rows_[from].data(), used[from]);
          used[to] = std::max(used[to], shift + used[from]);
        }
      }
      seen += tie.count;
    }
  }
};

class SubsetCounts {
 public:
  // The urn is cut at its middle tie, its middle observation or its widest gap.
  explicit SubsetCounts(const Urn& urn) : urn_(urn) {
    const std::vector<Tie>& ties = urn.ties;
    const Index count = std::ssize(ties);
    Index middle = 0, gap = count / 2;
    for (std::int64_t seen = 0; middle < count && 2 * seen < urn.size; ++middle) {
      seen += ties[middle].count;
    }
    for (Index g = 1; g < count; ++g) {
      if (ties[g].score - ties[g - 1].score > ties[gap].score - ties[gap - 1].score) gap = g;
    }
    const Extent typical{cost::kTypicalDraws, Extent::kAllSums};
    double least = kInfinity;
    for (const Index cut : {count / 2, middle, gap}) {
      const HalfTable low(urn, 0, cut), high(urn, cut, count);
      const double work = low.work(typical) + high.work(typical);
      if (work >= least && std::isfinite(least)) continue;
      least = work;
      low_ = low;
      high_ = high;
    }
  }

  // Infinite if the counts would not fit.
  double table_cost(Extent extent) const {
    const double draws = double(std::max<std::int64_t>(extent.draws, 1));
    auto bits = [&](std::int64_t size) {
      const double n = double(size);
      if (urn_.is_free || 2 * draws > n) return n;
      return std::min(n, draws * std::log2(std::numbers::e * n / draws));
    };
    const double most = urn_.is_free ? HalfTable::kMostFreeHalfBits : HalfTable::kMostHalfBits;
    if (bits(urn_.size) > HalfTable::kMostBits || bits(std::max(low_.size, high_.size)) > most) {
      return kInfinity;
    }
    return low_.work(extent) + high_.work(extent);
  }

  // Of one cell.
  double join_cost(Extent extent) const {
    const double draws = double(extent.draws);
    return cost::join(draws, low_.width(draws / 2, extent.limit), low_.stride == high_.stride);
  }

  void add(std::span<const Cell> cells, Estimate& estimate, Interrupt& interrupt) {
    count(Extent::of(urn_, cells), interrupt);
    for (Index k = 0; k < std::ssize(cells); ++k) {
      if ((k + 1) % cost::kCellsPerCheck == 0) interrupt.check();
      add(cells[k], estimate);
    }
    estimate.routes |= kCounted;
  }

 private:
  using Row = HalfTable::Row;
  static constexpr Extent kNothing{-1, 0};

  const Urn& urn_;
  HalfTable low_, high_;
  Extent counted_ = kNothing;

  void count(Extent extent, Interrupt& interrupt) {
    if (extent.draws <= counted_.draws && extent.limit <= counted_.limit) return;
    counted_ = kNothing;
    low_.count(extent, interrupt);
    high_.count(extent, interrupt);
    counted_ = extent;
  }

  // Over the ways to split the draws between the halves.
  void add(const Cell& cell, Estimate& estimate) {
    const Event event = urn_.with_fewest_draws(cell.event);
    const std::int64_t draws = std::max<std::int64_t>(event.draws, 0);
    const std::int64_t fewest = std::max<std::int64_t>(0, draws - high_.most());
    const std::int64_t most = std::min(draws, low_.most());
    double all = 0, inside = 0, skipped = 0;
    for (Index a = fewest; a <= most; ++a) all += low_.ways[a] * high_.ways[draws - a];
    const Big share = Big::from_log(cell.log_weight), total = Big{all}.normalized();
    auto in_units = [&](double ways) {
      const Big part = Big{ways}.normalized();
      return (share * Big{part.mantissa / total.mantissa, part.exponent - total.exponent})
          .in(estimate.unit);
    };
    // A whole urn leaves nothing out, so that a small tail is a correctly rounded ratio.
    const double negligible =
        cell.log_weight == 0 ? 0 : all * (estimate.allowed * accuracy::kSplitShare / in_units(all));
    for (Index a = fewest; a <= most; ++a) {
      const Index b = draws - a;
      const std::int64_t room =
          event.limit - low_.least(a, event.sign) - high_.least(b, event.sign);
      const double ways = low_.ways[a] * high_.ways[b];
      if (room < 0) continue;
      if (!urn_.is_free && room >= low_.range(a) + high_.range(b)) {
        inside += ways;
      } else if (ways < negligible) {
        skipped += ways;
      } else {
        inside += join(low_.row(a, event.sign), high_.cumulative(b, event.sign), room);
      }
    }
    const double value = in_units(inside);
    estimate.value.add(value);
    estimate.error += in_units(skipped) + value * rounding(draws, all);
  }

  double rounding(std::int64_t draws, double all) const {
    const double whole = 0x1p53 * HalfTable::kStart * HalfTable::kStart;
    if (all * double(draws + 1) < whole) return 0;
    return accuracy::counting_rounding(low_.roundings(draws) + high_.roundings(draws));
  }

  // The pairs of subsets whose excesses add up to at most `room`.
  double join(const Row& counts, const Row& sums, std::int64_t room) const {
    const std::int64_t step = low_.stride, other = high_.stride, top = std::ssize(sums) - 1;
    const Index stop = std::min<std::int64_t>(room / step + 1, std::ssize(counts));
    // Up to here, every subset of the second half fits.
    const Index full =
        std::min<std::int64_t>(room < top * other ? 0 : (room - top * other) / step + 1, stop);
    double total = 0;
    for (Index first = 0; first < full; first += HalfTable::kBlock) {
      total += dot(counts.data() + first, nullptr, std::min(HalfTable::kBlock, full - first));
    }
    total *= sums[0];
    for (Index first = full; first < stop; first += HalfTable::kBlock) {
      const std::int64_t left = room - first * step;
      total += join_block(counts.data() + first, std::min(HalfTable::kBlock, stop - first),
                          sums.data() + (top - left / other), left % other);
    }
    return total;
  }

  // Each count's sum is a stride of the low half above the last, which leaves that much less room.
  double join_block(const double* counts, Index length, const double* sums,
                    std::int64_t remainder) const {
    if (low_.stride == high_.stride) return dot(counts, sums, length);
    const std::int64_t whole = low_.stride / high_.stride, part = low_.stride % high_.stride;
    double total = 0;
    for (Index e = 0, place = 0; e < length; ++e) {
      total += counts[e] * sums[place];
      remainder -= part;
      const std::int64_t borrow = remainder < 0;
      place += whole + borrow;
      remainder += high_.stride & -borrow;
    }
    return total;
  }
};

}  // namespace rankwise
