// Scores for a long slice of few distinct values, which are counted in place of being sorted.
#pragma once

#include <span>
#include <utility>

#include "ranking.hpp"

namespace rankwise {

// A hash table of values by their ordered bits. It takes no more once it is a quarter full.
class DistinctValues {
 public:
  struct Slot {
    Count bits = 0, count = 0;
  };

  explicit DistinctValues(Index values)
      : slots(std::bit_floor(Count(std::clamp<Index>(values / 16, 64, 1 << 14)))),
        shift_(std::countl_zero(Count(slots.size() - 1))),
        room_(std::ssize(slots) / 4) {}

  std::vector<Slot> slots;

  // The value's slot, or the empty one that it would take.
  std::size_t find(Count bits) const {
    std::size_t at = (bits ^ (bits >> 32)) * 0x9e3779b97f4a7c15 >> shift_;
    while (slots[at].bits != bits && slots[at].count) at = (at + 1) & (slots.size() - 1);
    return at;
  }

  bool add(Count bits, Count count) {
    Slot& slot = slots[find(bits)];
    if (slot.count == 0 && room_-- <= 0) return false;
    return slot = {bits, slot.count + count}, true;
  }

 private:
  int shift_;
  Index room_;
};

// Returns how many values are not NaN; or -1, having written nothing, if too many are distinct.
template <class Value>
Index score_by_counting(const Value* values, Index size, Scoring scoring, double* out, Team team) {
  std::vector<DistinctValues> parts(team.threads, DistinctValues(size));
  std::atomic<bool> fits{true};
  team.for_each(team.threads, 1, [&](Index part) {
    DistinctValues own = std::move(parts[part]);
    const Index stop = size * (part + 1) / team.threads;
    for (Index first = size * part / team.threads; first < stop && fits; first += kKeyBlock) {
      team.interrupt.check();
      for (const Value value : std::span(values + first, std::min(kKeyBlock, stop - first))) {
        if (value == value && !own.add(ordered_bits(value), 1)) return void(fits = false);
      }
    }
    parts[part] = std::move(own);
  });
  if (!fits) return -1;
  DistinctValues all(size);
  std::vector<Count> ascending;
  Index present = 0;
  for (const DistinctValues& part : parts) {
    for (const auto& [bits, count] : part.slots) {
      if (count && !all.slots[all.find(bits)].count) ascending.push_back(bits);
      if (count && !all.add(bits, count)) return -1;
      present += Index(count);
    }
  }
  if (scoring.table && scoring.size != present) return -1;
  std::sort(ascending.begin(), ascending.end());
  std::vector<double> scores(all.slots.size(), kNaN);
  for (Index first = 0; const Count bits : ascending) {
    const Index last = first + Index(all.slots[all.find(bits)].count);
    scores[all.find(bits)] = scoring.of_group(std::exchange(first, last), last);
  }
  for_each_block(size, team, [&](Index, Index first, Index last) {
    for (Index i = first; i < last; ++i)
      out[i] = values[i] == values[i] ? scores[all.find(ordered_bits(values[i]))] : kNaN;
  });
  return present;
}

}  // namespace rankwise
