// The bindings for placements, ratios and weighted selection, described in _core.pyi.
#include <cstring>

#include "bindings/arrays.hpp"
#include "pairs/weighted_selection.hpp"
#include "ranks/placements.hpp"

namespace rankwise {
namespace {

void place_slices(Slices<double> x, Slices<double> y, Out<std::int64_t> twice_u,
                  Out<double, 2> squares, Out<double, 2> ends, Index threads) {
  require_shape(ends, rows(twice_u), 2 * sizeof(End) / sizeof(double));
  require(rows(twice_u) == slice_count(x));
  require_shape(squares, 2, rows(twice_u));
  const Index size = rows(std::get<0>(x)) + rows(std::get<0>(y));
  for_each_slice(rows(twice_u), size, threads, [&](Index slice, Team team) {
    const auto scan = scan_in_parts<PlacementScan>({sample(x, slice), sample(y, slice)}, team);
    twice_u.data()[slice] = std::int64_t(scan.twice_u);
    row(squares, 0)[slice] = scan.of_x.squares / 4, row(squares, 1)[slice] = scan.of_y.squares / 4;
    const End both[] = {End::lowest(sample(x, slice), sample(y, slice)),
                        End::highest(sample(x, slice), sample(y, slice))};
    std::memcpy(row(ends, slice), both, sizeof both);
  });
}

void find_quotients(Slices<double> a, Slices<double> b, In<double> x, In<double> y,
                    In<double, 2> sums, Out<double, 2> out, Index threads) {
  const Index width = Index(sums.shape(1));
  require(rows(x) == rows(std::get<0>(a)) && rows(y) == rows(std::get<0>(b)));
  require_shape(out, rows(sums), width);
  for_each_slice(rows(sums) * width, (rows(x) + rows(y)) * width, threads, [&](Index k, Team) {
    const PairSums logs(sample(a, k / width), std::optional(sample(b, k / width)));
    const double* above = x.data() + (logs.rows.values - std::get<0>(a).data());
    const double* below = y.data() + (logs.columns.values - std::get<0>(b).data());
    double largest = kNaN;
    for (Index i = 0, j = logs.columns.size; i < logs.rows.size; ++i) {
      if ((j = logs.reach(i, sums.data()[k], j)) == 0) break;
      if (logs.at(i, j - 1) != sums.data()[k]) continue;
      largest = std::fmax(largest, above[i] / std::abs(below[j - 1]));
    }
    out.data()[k] = largest;
  });
}

template <class Stored>
void select_weighted(Slices<Stored> a, Slices<Stored> b, Bounds bounds, Integers divisors,
                     In<double, 2> goals, Out<double, 2> out, Index threads) {
  require_shape(out, rows(goals), Index(goals.shape(1)));
  const Index size = rows(std::get<0>(a)) + rows(std::get<0>(b));
  for_each_slice(rows(goals), size, threads, [&](Index slice, Team team) {
    const Span at = span(bounds, slice, rows(divisors));
    std::vector<decltype(PairSums(sample(a, 0), std::optional(sample(b, 0))))> strata;
    strata.reserve(at.size);
    for (Index h = at.start; h < at.start + at.size; ++h) {
      auto shorter = sample(a, h), longer = sample(b, h);
      if (longer.size < shorter.size) std::swap(shorter, longer);
      require(shorter.size > 0 && 0 < divisors.data()[h] && divisors.data()[h] <= kMostDivisor);
      strata.emplace_back(shorter, std::optional(longer));
    }
    WeightedSelection selection(strata, divisors.data() + at.start, team);
    for (Index k = 0; k < Index(goals.shape(1)); ++k) {
      row(out, slice)[k] = selection.find(row(goals, slice)[k]);
    }
  });
}

}  // namespace

void bind_designs(nb::module_& module) {
  module.def("scan_placements", place_slices, kIn, kIn, kExact, kExact, kExact, kIn);
  module.def("find_quotients", find_quotients, kIn, kIn, kIn, kIn, kIn, kExact, kIn);
  module.def("select_weighted", select_weighted<double>, kIn, kIn, kIn, kIn, kIn, kExact, kIn);
  module.def("select_weighted", select_weighted<std::complex<double>>, kIn, kIn, kIn, kIn, kIn,
             kExact, kIn);
}

}  // namespace rankwise
