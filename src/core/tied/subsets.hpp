// Exact tails by counting subsets by size and sum: two halves of the balls apart, and then joined.
// Only positive numbers are added, and counts below 2^53 are exact. One table serves every number
// of draws and both tails, and so all the groups that share an urn.
#pragma once

#include <array>

#include "base/vector_loops.hpp"
#include "tied/conditioning.hpp"

namespace rankwise {

class SubsetCounts {
 public:
  explicit SubsetCounts(const Balls& balls) : balls_(balls) {
    const std::vector<Kind>& kinds = balls.kinds;
    const Index count = std::ssize(kinds);
    Index middle = 0, gap = count / 2;
    for (std::int64_t seen = 0; middle < count && 2 * seen < balls.size;)
      seen += kinds[middle++].count;
    for (Index g = 1; g < count; ++g) {
      if (kinds[g].score - kinds[g - 1].score > kinds[gap].score - kinds[gap - 1].score) gap = g;
    }
    double least = kInfinity;
    for (const Index cut : {count / 2, middle, gap}) {
      const std::array<Half, 2> halves{Half(balls, 0, cut), Half(balls, cut, count)};
      const double cost = halves[0].cost(16, kAll) + halves[1].cost(16, kAll);
      if (cost < least || std::isinf(least)) least = cost, halves_ = halves;
    }
  }

  // The most draws, and for a free urn the highest limit, that a table must reach for an event.
  struct Extent {
    std::int64_t draws = 0, limit = 0;
    void add(const Balls& balls, Event event) {
      draws = std::max(draws, balls.with_fewest_draws(event).draws);
      limit = balls.is_free ? std::max(limit, event.limit) : kAll;
    }
  };

  // In nanoseconds, like every cost here; infinite if the counts would not fit.
  double cost(Extent extent) const {
    const double draws = double(std::max<std::int64_t>(extent.draws, 1));
    auto bits = [&](std::int64_t balls) {
      const double n = double(balls);
      return balls_.is_free || 2 * draws > n
                 ? n
                 : std::min(n, draws * std::log2(std::numbers::e * n / draws));
    };
    if (bits(balls_.size) > 2020 ||
        bits(std::max(halves_[0].size, halves_[1].size)) > (balls_.is_free ? 1500 : 1000))
      return kInfinity;
    return halves_[0].cost(extent.draws, extent.limit) +
           halves_[1].cost(extent.draws, extent.limit);
  }

  double join_cost(Extent extent) const {
    const double draws = double(extent.draws),
                 splits = std::min(draws + 1, 7 * std::sqrt(draws) + 1);
    const double each = halves_[0].stride == halves_[1].stride ? 0.25 : 1.3;
    return 100 + splits * (15 + each * halves_[0].width(draws / 2, extent.limit));
  }

  void count(Extent extent, Interrupt& interrupt) {
    if (extent.draws <= counted_.draws && extent.limit <= counted_.limit) return;
    counted_ = {-1, 0};
    for (Half& half : halves_) half.count(extent, interrupt);
    counted_ = extent;
  }

  // Adds a cell that the table reaches.
  void add(const Cell& cell, Estimate& estimate) {
    const Event event = balls_.with_fewest_draws(cell.event);
    const std::int64_t draws = std::max<std::int64_t>(event.draws, 0);
    auto& [low, high] = halves_;
    const std::int64_t fewest = std::max<std::int64_t>(0, draws - high.most()),
                       most = std::min(draws, low.most());
    double all = 0, inside = 0, skipped = 0;
    for (Index a = fewest; a <= most; ++a) all += low.ways[a] * high.ways[draws - a];
    const Big share = Big::from_log(cell.log_weight), total = Big{all}.normalized();
    auto in_units = [&](double ways) {
      const Big part = Big{ways}.normalized();
      return (share * Big{part.mantissa / total.mantissa, part.exponent - total.exponent})
          .in(estimate.unit);
    };
    const double negligible =
        cell.log_weight == 0 ? 0 : all * (estimate.allowed / 2000 / in_units(all));
    for (Index a = fewest; a <= most; ++a) {
      const Index b = draws - a;
      const std::int64_t room = event.limit - low.least(a, event.sign) - high.least(b, event.sign);
      const double ways = low.ways[a] * high.ways[b];
      if (room < 0) continue;
      if (!balls_.is_free && room >= low.range(a) + high.range(b)) {
        inside += ways;
      } else if (ways < negligible) {
        skipped += ways;
      } else {
        inside += join(low.row(a, event.sign), high.cumulative(b, event.sign), room);
      }
    }
    estimate.value.add(in_units(inside)), estimate.error += in_units(skipped);
  }

 private:
  static constexpr std::int64_t kAll = std::numeric_limits<std::int64_t>::max();
  static constexpr double kMostCells = 1 << 24;  // With their running sums, 512 MiB for each half.
  using Row = std::vector<double>;

  // A free urn needs no record of how many balls were taken, so it has one row.
  struct Half {
    std::span<const Kind> kinds;
    bool is_free = false;
    std::int64_t size = 0, stride = 0;
    std::vector<std::int64_t> lowest, highest;
    Row ways;
    // Entry e of row k counts the subsets of k balls whose sum exceeds the lowest by e strides.
    std::vector<Row> rows;
    std::vector<std::array<Row, 3>> derived;

    Half() = default;
    Half(const Balls& balls, Index first, Index last)
        : kinds(balls.kinds.data() + first, std::size_t(last - first)), is_free(balls.is_free) {
      for (const Kind& kind : kinds) {
        size += kind.count;
        if (stride != 1) stride = std::gcd(stride, kind.score - origin());
      }
      stride = std::max<std::int64_t>(stride, 1);
    }

    std::int64_t origin() const { return is_free || kinds.empty() ? 0 : kinds[0].score; }
    std::int64_t most() const { return std::ssize(rows) - 1; }
    std::int64_t range(Index k) const { return highest[k] - lowest[k]; }
    std::int64_t least(Index k, int sign) const { return sign > 0 ? lowest[k] : -highest[k]; }

    double width(double draws, std::int64_t limit) const {
      if (kinds.empty()) return 1;
      const double span = double(kinds.back().score - origin()), n = double(size);
      return 1 + (is_free ? std::min(n * span, double(limit)) : std::min(draws, n / 2) * span) /
                     double(stride);
    }

    double cost(std::int64_t draws, std::int64_t limit) const {
      double work = 0, cells = 0, seen = 0, reach = 0;
      const double unit = 1 / double(stride);
      for (const Kind& kind : kinds) {
        const double count = double(kind.count), score = double(kind.score - origin()) * unit;
        if (is_free) {
          cells = std::min(reach += count * score, double(limit) * unit);
          work += count * (10 + 0.3 * cells);
        } else {
          // The row of k among n balls is about k (n - k) / n times as wide as their scores.
          auto triangle = [&](double rows_used, double n) {
            const double k = std::min(rows_used, n);
            return k * k * (0.5 - k / (3 * n + 1));
          };
          const double rows_read = std::min(double(draws), seen + 1);
          work += std::min(count, double(draws)) *
                  (6 * rows_read + 0.2 * reach * triangle(double(draws) - 0.7, seen));
          reach = score, seen += count, cells = reach * triangle(double(draws), seen);
        }
      }
      return cells > kMostCells ? kInfinity : 300 + work + 2 * cells;
    }

    void count(Extent extent, Interrupt& interrupt) {
      const Index most = is_free ? 0 : std::min(extent.draws, size);
      lowest = highest = {0}, rows.clear(), derived.assign(most + 1, {});
      for (std::size_t g = 0; g < kinds.size(); ++g) {
        for (auto [sums, kind] :
             {std::pair{&lowest, kinds[g]}, {&highest, kinds[kinds.size() - 1 - g]}}) {
          for (Index k = 0; k < kind.count && std::ssize(*sums) <= most; ++k)
            sums->push_back(sums->back() + kind.score);
        }
      }
      // Counts start this far down, so that a product of two halves' fits a double.
      ways = {0x1p-505};
      for (Index k = 1; k <= most; ++k)
        ways.push_back(ways.back() * double(size - k + 1) / double(k));
      for (Index k = 0; k <= most; ++k) rows.emplace_back(range(k) / stride + 1);
      rows[0][0] = ways[0];
      is_free ? count_free(extent.limit, interrupt) : count_drawn(interrupt);
    }

    void count_free(std::int64_t limit, Interrupt& interrupt) {
      Row &counts = rows[0], next;
      for (const Kind& kind : kinds) {
        for (Index ball = 0, shift = kind.score / stride; ball < kind.count; ++ball) {
          ways[0] *= 2;
          if (shift > limit / stride) continue;
          if (counts.size() > 4096) interrupt.check();
          const Index used =
              std::min<std::int64_t>(std::ssize(counts) - 1 + shift, limit / stride) + 1;
          counts.resize(used), next.resize(used);
          std::copy_n(counts.data(), shift, next.data());
          add_scaled(next.data() + shift, counts.data() + shift, 1, counts.data(), used - shift);
          counts.swap(next);
        }
      }
    }

    void count_drawn(Interrupt& interrupt) {
      std::vector<Index> used(rows.size()), starts;
      for (Index k = 0; k <= most(); ++k) starts.push_back((lowest[k] - k * origin()) / stride);
      used[0] = 1;
      std::int64_t seen = 0;
      for (const Kind& kind : kinds) {
        const std::int64_t score = (kind.score - origin()) / stride;
        for (Index to = std::min(most(), seen + kind.count); to > 0; --to) {
          if (used[to - 1] > 1 << 14) interrupt.check();
          double choices = 1;
          for (Index taken = 1, from = to - 1; taken <= std::min<std::int64_t>(kind.count, to);
               ++taken, --from) {
            choices = taken == 1 ? double(kind.count)
                                 : choices * double(kind.count - taken + 1) / double(taken);
            if (from > seen) continue;
            const Index shift = starts[from] + taken * score - starts[to];
            double* target = rows[to].data() + shift;
            add_scaled(target, target, choices, rows[from].data(), used[from]);
            used[to] = std::max(used[to], shift + used[from]);
          }
        }
        seen += kind.count;
      }
    }

    // From the end at which the tail of this sign starts.
    const Row& row(Index k, int sign) {
      if (sign < 0 && derived[k][0].empty()) derived[k][0].assign(rows[k].rbegin(), rows[k].rend());
      return sign > 0 ? rows[k] : derived[k][0];
    }

    // The running sums from that end, last to first.
    const Row& cumulative(Index k, int sign) {
      Row& sums = derived[k][sign > 0 ? 1 : 2];
      if (!sums.empty()) return sums;
      sums.resize(rows[k].size());
      sign > 0 ? std::partial_sum(rows[k].begin(), rows[k].end(), sums.rbegin())
               : std::partial_sum(rows[k].rbegin(), rows[k].rend(), sums.rbegin());
      return sums;
    }
  };

  const Balls& balls_;
  std::array<Half, 2> halves_;
  Extent counted_{-1, 0};

  // The pairs of subsets whose excesses add up to at most `room`.
  double join(const Row& counts, const Row& sums, std::int64_t room) const {
    const std::int64_t step = halves_[0].stride, other = halves_[1].stride,
                       top = std::ssize(sums) - 1;
    const Index stop = std::min<std::int64_t>(room / step + 1, std::ssize(counts));
    // Up to here, every subset of the second half fits.
    const Index full =
        std::min<std::int64_t>(room < top * other ? 0 : (room - top * other) / step + 1, stop);
    double total = sums[0] * dot(counts.data(), nullptr, full);
    if (full == stop) return total;
    std::int64_t place = top - (room - full * step) / other, left = (room - full * step) % other;
    if (step == other) return total + dot(counts.data() + full, sums.data() + place, stop - full);
    const std::int64_t whole = step / other, part = step % other;
    for (Index e = full; e < stop; ++e) {
      total += counts[e] * sums[place];
      const std::int64_t borrow = (left -= part) < 0;
      place += whole + borrow, left += other & -borrow;
    }
    return total;
  }
};

}  // namespace rankwise
