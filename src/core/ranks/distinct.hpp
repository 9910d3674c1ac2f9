// Scores for a long slice of few distinct values, which are counted in place of being sorted.
#pragma once

#include <span>
#include <utility>

#include "ranks/ranking.hpp"

namespace rankwise {

// A hash table of values by their bits. It takes no more once it is a quarter full.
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
    std::size_t at = bits * 0x9e3779b97f4a7c15 >> shift_;
    while (slots[at].bits != bits && slots[at].count) [[unlikely]]
      at = (at + 1) & (slots.size() - 1);
    return at;
  }

  bool add(Count bits, Count count) {
    Slot& slot = slots[find(bits)];
    if (slot.count == 0) slot.bits = bits, --room_;
    return slot.count += count, room_ >= 0;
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
        if (!own.add(std::bit_cast<Count>(value), 1)) return void(fits = false);
      }
    }
    parts[part] = std::move(own);
  });
  if (!fits) return -1;
  DistinctValues all(size);
  std::vector<Value> ascending;
  Index present = 0;
  for (const DistinctValues& part : parts) {
    for (const auto& [bits, count] : part.slots) {
      const Value value = std::bit_cast<Value>(bits);
      if (count == 0 || value != value) continue;
      if (!all.slots[all.find(bits)].count) ascending.push_back(value);
      if (!all.add(bits, count)) return -1;
      present += Index(count);
    }
  }
  if (scoring.table && scoring.size != present) return -1;
  std::sort(ascending.begin(), ascending.end());
  const auto slot_of = [&all](Value value) { return all.find(std::bit_cast<Count>(value)); };
  std::vector<double> scores(all.slots.size(), kNaN);
  for (Index first = 0, last = 0, k = 0; k < std::ssize(ascending); ++k) {
    last += Index(all.slots[slot_of(ascending[k])].count);
    // The two zeros have a slot each, and are one tie.
    if (k + 1 < std::ssize(ascending) && ascending[k + 1] == ascending[k]) continue;
    const double score = scoring.of_group(std::exchange(first, last), last);
    for (Index j = k; j >= 0 && ascending[j] == ascending[k]; --j)
      scores[slot_of(ascending[j])] = score;
  }
  for_each_block(size, team, [&](Index, Index first, Index last) {
    std::transform(values + first, values + last, out + first,
                   [&](Value value) { return scores[slot_of(value)]; });
  });
  return present;
}

}  // namespace rankwise
