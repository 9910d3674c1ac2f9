// A tail as a weighted sum of cells. A cell is what is left of the event once the draws from some
// ties are given: a tail of the urn that holds the other ties.
#pragma once

#include <memory>

#include "tied/routes.hpp"
#include "tied/tilt.hpp"

namespace rankwise {

struct Cell {
  Event event;
  double log_weight;
  double log_bound;  // Of its part of the tail.
};

// A tail so far and a bound on its error, both as multiples of 2^unit.
struct Estimate {
  std::int64_t unit = 0;
  double allowed = 0;  // The error that each step of the work may add.
  Sum value = {};
  double error = 0;
  Routes routes = 0;

  double in_units(double log) const { return std::exp(log - double(unit) * std::numbers::ln2); }
};

// One attempt at a tail.
struct Task {
  Event event;
  const Tilt& tilt;
  Estimate estimate;  // With nothing in it yet.
  // Lumps below 1 / resolution of the tail may be smoothed over. It is 0 for an exact tail.
  double resolution;
  Goal goal;
  Team team;
};

// Ties on both sides of a very large one that is given leave a gap that no sum of the rest can
// bridge. Narrowing it keeps the order of all sums, and so the cells' tails. Returns the narrower
// urn, to which the cells then refer, or null if there is no such gap.
inline std::unique_ptr<Urn> with_gap_closed(const Urn& urn, std::vector<Cell>& cells) {
  std::int64_t draws = 0;
  for (const Cell& cell : cells) draws = std::max(draws, cell.event.draws);
  const auto above = std::partition_point(
      urn.ties.begin(), urn.ties.end(), [&](const Tie& tie) { return tie.score <= urn.span / 2; });
  if (draws == 0 || above == urn.ties.begin() || above == urn.ties.end()) return nullptr;
  const std::int64_t start = above->score, widest = std::max(above[-1].score, urn.span - start);
  if (widest >= start / 2 / draws) return nullptr;
  const std::int64_t closer = draws * widest + 1;
  std::vector<Tie> ties = urn.ties;
  for (Tie& tie : ties) tie.score -= tie.score >= start ? start - closer : 0;
  auto closed = std::make_unique<Urn>(std::move(ties), false);
  for (Cell& cell : cells) {
    const std::int64_t sum = cell.event.sign * cell.event.limit;
    const std::int64_t within = std::min(sum % start, closer - (cell.event.sign > 0));
    cell.event.limit = cell.event.sign * (sum / start * closer + within);
    cell.event = closed->reduced(cell.event);
  }
  return closed;
}

}  // namespace rankwise
