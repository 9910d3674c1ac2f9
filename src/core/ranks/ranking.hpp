// Ranks without an argsort: each value's leading bits and its index share one 64-bit key. The
// caller sorts the keys as signed integers, which AVX2 compares faster than unsigned ones, and
// values whose leading bits collide are put in order afterwards.
#pragma once

#include <bit>
#include <type_traits>
#include <vector>

#include "base/vector_loops.hpp"

namespace rankwise {

inline constexpr Count kTopBit = Count{1} << 63, kMissingKey = ~Count{0};
inline constexpr Index kKeyBlock = 1 << 15;

// Unsigned integers in the order of the values.
inline Count ordered_bits(std::int64_t value) { return Count(value) ^ kTopBit; }
inline Count ordered_bits(double value) {
  const auto bits = std::bit_cast<std::int64_t>(value);
  // Negating, unlike inverting, keeps the trailing zeros of whole numbers and narrower floats.
  const Count sign = Count(bits >> 63), magnitude = Count(bits) << 1 >> 1;
  return kTopBit + ((magnitude ^ sign) - sign);
}

// Keys hold the leading bits of (ordered bits - lowest) above the index. `dropped` counts the
// others, or is 0 if they are alike in all values. The caller keeps `size` below 2^32.
struct KeyLayout {
  Count lowest, dropped, present;
};

inline int index_bits(Index size) { return int(std::bit_width(Count(size))); }

template <class Work>
void for_each_block(Index size, Team team, Work work) {
  // Long stretches keep two threads from faulting in the same pages.
  const Index blocks = (size + kKeyBlock - 1) / kKeyBlock;
  team.for_each(blocks, std::clamp<Index>(blocks / (4 * team.threads), 1, 64), [&](Index block) {
    work(block, block * kKeyBlock, std::min(size, (block + 1) * kKeyBlock));
  });
}

template <class Value>
KeyLayout pack_keys(const Value* values, Index size, Count* keys, Team team) {
  struct Extent {
    Count lowest = kMissingKey, highest = 0, present = 0;
    Count in_any = 0, in_all = ~Count{0};  // The bits that are set.
  };
  std::vector<Extent> extents((size + kKeyBlock - 1) / kKeyBlock);
  for_each_block(size, team, [&](Index block, Index first, Index last) {
    vectorised([&] {
      Extent extent;
      for (Index i = first; i < last; ++i) {
        const Count is_present = -Count(values[i] == values[i]), bits = ordered_bits(values[i]);
        // To need no branch, a NaN counts as all ones or all zeros, whichever has no effect.
        const Count or_ones = bits | ~is_present, or_zeros = bits & is_present;
        extent = {std::min(extent.lowest, or_ones), std::max(extent.highest, or_zeros),
                  extent.present - is_present, extent.in_any | or_zeros, extent.in_all & or_ones};
      }
      extents[block] = extent;
    });
  });
  Extent all;
  for (const Extent& extent : extents) {
    all = {std::min(all.lowest, extent.lowest), std::max(all.highest, extent.highest),
           all.present + extent.present, all.in_any | extent.in_any, all.in_all & extent.in_all};
  }
  const int shift = index_bits(size);
  const int dropped = std::max(0, int(std::bit_width(all.highest - all.lowest)) + shift - 64);
  for_each_block(size, team, [&, lowest = all.lowest](Index, Index first, Index last) {
    for (Index i = first; i < last; ++i) {
      const Count key = ((ordered_bits(values[i]) - lowest) >> dropped << shift) | Count(i);
      keys[i] = (values[i] == values[i] ? key : kMissingKey) ^ kTopBit;
    }
  });
  const bool are_alike = std::countr_zero(all.in_any ^ all.in_all) >= dropped;
  return {all.lowest, are_alike ? 0 : Count(dropped), all.present};
}

enum class TieRule { kAverage, kMin, kMax, kOrdinal };

// What a group of ties in the places [first, last) receives. Without a table, place k scores k + 1.
struct Scoring {
  TieRule rule;
  const double* table;
  Index size;
  bool antisymmetric;

  double at(Index place) const { return table ? table[place] : double(place + 1); }

  double of_group(Index first, Index last) const {
    if (rule != TieRule::kAverage) return at(rule == TieRule::kMax ? last - 1 : first);
    if (!table) return 0.5 * double(first + last + 1);
    // Mirrored groups sum the same terms in the same order, less those that cancel.
    if (antisymmetric && first + last > size) return -of_group(size - last, size - first);
    const Index stop = antisymmetric ? std::min(last, size - last) : last;
    Sum sum;
    for (Index place = first; place < stop; ++place) sum.add(table[place]);
    return sum.value() / double(last - first);
  }
};

template <class Value>
struct SortedKeys {
  const Value* values;
  Count* keys;
  Index size;
  KeyLayout layout;
  int shift = index_bits(size);

  void write_scores(const Scoring& scoring, double* out, Team team) const {
    const Index present = Index(layout.present);
    // Threads that scatter over new pages would each clear every one of them.
    const Index step = present < size ? 1 : 512;
    const double unscored = present < size ? kNaN : 0;
    for_each_block(size, team, [&](Index, Index first, Index last) {
      for (Index i = first; i < last; i += step) out[i] = unscored;
    });
    // A run of colliding keys belongs to the block in which it starts.
    std::vector<Index> starts{0};
    while (starts.back() < present) {
      starts.push_back(run_end(std::min(starts.back() + kKeyBlock, present) - 1, present));
    }
    team.for_each(std::ssize(starts) - 1, 1, [&](Index block) {
      const Index last = starts[block + 1];
      Index ahead = size > kKeyBlock ? 0 : last;  // A short slice is in the cache already.
      for (Index place = starts[block], stop; place < last; place = stop) {
        place = write_untied(place, last - 1, scoring, out);
        stop = run_end(place, last);
        // Fetching goes on past the end of the run, or each short run would wait for memory.
        for (ahead = std::max(ahead, stop); ahead < std::min(stop + kAhead, last); ++ahead) {
          prefetch(out, index(ahead));
          if (layout.dropped > 0 && collide(ahead - 1, ahead))
            prefetch(values, index(ahead - 1)), prefetch(values, index(ahead));
        }
        write_run(place, stop, scoring, out);
      }
    });
  }

  // Calls visit(first, last) with the places of each tie, ascending.
  template <class Visit>
  void for_each_tie(Visit visit) const {
    for (Index place = 0, present = Index(layout.present), stop; place < present; place = stop) {
      stop = run_end(place, present);
      if (stop == place + 1 || layout.dropped == 0) {
        visit(place, stop);
        continue;
      }
      order_by_dropped_bits(place, stop);
      for (Index last; place < stop; place = last) visit(place, last = run_end(place, stop));
    }
  }

  Index index(Index place) const {
    return std::min(Index(keys[place] & ((Count{1} << shift) - 1)), size - 1);
  }

 private:
  static constexpr Index kAhead = 24;

  bool collide(Index a, Index b) const { return (keys[a] ^ keys[b]) >> shift == 0; }

  Index run_end(Index place, Index last) const {
    auto is_same = [&](Index k) { return collide(k, place); };
    return place + 1 < last && is_same(place + 1) ? gallop(place + 2, last, is_same) : place + 1;
  }

  // Returns the first place that collides with the next, or `last`. The loop is kept short, since
  // the processor overlaps the cache misses of only so many instructions.
  Index write_untied(Index place, Index last, const Scoring scoring, double* out) const {
    for (; place < last && !collide(place, place + 1); ++place)
      out[index(place)] = scoring.at(place);
    return place;
  }

  void write_run(Index first, Index last, const Scoring& scoring, double* out) const {
    if (layout.dropped > 0) order_by_dropped_bits(first, last);
    for (Index place = first, stop; place < last; place = stop) {
      stop = scoring.rule == TieRule::kOrdinal ? place + 1 : run_end(place, last);
      const double score = scoring.of_group(place, stop);
      for (Index k = place; k < stop; ++k) {
        prefetch(out, index(std::min(k + kAhead, last - 1)));
        out[index(k)] = score;
      }
    }
  }

  void order_by_dropped_bits(Index first, Index last) const {
    const Count mask = (Count{1} << layout.dropped) - 1;
    for (Index place = first; place < last; ++place) {
      prefetch(values, index(std::min(place + kAhead, last - 1)));
      const Index i = index(place);
      keys[place] = (((ordered_bits(values[i]) - layout.lowest) & mask) << shift) | Count(i);
    }
    if (!std::is_sorted(keys + first, keys + last)) std::sort(keys + first, keys + last);
  }
};

}  // namespace rankwise
