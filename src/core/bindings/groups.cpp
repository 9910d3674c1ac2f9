// The bindings for groups and their rows. Their functions are described in _core.pyi.
#include "ranks/groups.hpp"

#include "bindings/keys.hpp"

namespace rankwise {
namespace {

// (values, their groups, bounds of each pool, sorted keys, their layouts)
using Pools = std::tuple<In<double>, In<std::int32_t>, Bounds, Out<Count>, In<Count, 2>>;
// (the zeros of each group that are not stored, bounds of each pool's groups, its first label)
using Groups = std::tuple<Integers, Bounds, Integers>;
// (sizes of the ties, each pool's number of ties and its largest, its sum of squares)
using PooledTies = std::tuple<Out<std::int64_t>, Out<std::int64_t, 2>, Out<double>>;
// (the sums of squares of placements, and the ends, as `scan_placements` has them)
using Placed = std::tuple<Out<double, 2>, Out<double, 2>>;

template <class Walker, class Write>
void walk_pools(const Pools& pools, const Groups& groups, const PooledTies& ties, Write write) {
  const In<double> values = std::get<0>(pools);
  const Index count = rows(std::get<2>(pools)), stored = rows(values);
  require(rows(std::get<1>(pools)) == stored && rows(std::get<3>(pools)) == stored);
  require(rows(std::get<0>(ties)) == stored + count && rows(std::get<2>(ties)) == count);
  require(rows(std::get<2>(groups)) == count);
  require_shape(std::get<4>(pools), count, 3);
  require_shape(std::get<1>(ties), 2, count);
  for_each_slice(count, stored, 1, [&](Index pool, Team team) {
    const auto& [_, labels, bounds, keys, layouts] = pools;
    const auto& [zeros, group_bounds, first_labels] = groups;
    const auto& [sizes, counts, squares] = ties;
    const Span at = span(bounds, pool, stored), own = span(group_bounds, pool, rows(zeros));
    require(own.size > 0);
    const SortedKeys<double> sorted{values.data() + at.start, keys.data() + at.start, at.size,
                                    key_layout(layouts, pool, at.size)};
    Walker walker(own.size);
    const RankScan scan =
        walk_groups(sorted, labels.data() + at.start, Index(first_labels.data()[pool]),
                    {zeros.data() + own.start, std::size_t(own.size)}, walker,
                    sizes.data() + at.start + pool, team.interrupt);
    for (Index group = 0; group < own.size; ++group) write(walker, group, own.start + group);
    for (Index place = 0; place < at.size; ++place) {
      sorted.keys[place] = Count(at.start + sorted.index(place));
    }
    row(counts, 0)[pool] = std::int64_t(scan.distinct);
    row(counts, 1)[pool] = std::int64_t(scan.largest);
    squares.data()[pool] = scan.squares;
  });
}

void rank_groups(Pools pools, Groups groups, PooledTies ties, Out<std::int64_t> twice_sums,
                 std::optional<Placed> placed) {
  require(rows(twice_sums) == rows(std::get<0>(groups)));
  if (!placed) {
    return walk_pools<RankSums>(pools, groups, ties, [&](const auto& sums, Index group, Index to) {
      twice_sums.data()[to] = std::int64_t(sums.twice[group]);
    });
  }
  const Out<double, 2> squares = std::get<0>(*placed), ends = std::get<1>(*placed);
  require_shape(squares, 2, rows(twice_sums));
  require_shape(ends, rows(twice_sums), 2 * sizeof(End) / sizeof(double));
  walk_pools<PlacementsInRest>(pools, groups, ties, [&](const auto& all, Index group, Index to) {
    const auto [scan, lowest, highest] = all.of(group);
    twice_sums.data()[to] = std::int64_t(scan.twice_u + scan.n_x * (scan.n_x + 1));
    row(squares, 0)[to] = scan.of_x.squares / 4;
    row(squares, 1)[to] = scan.of_y.squares / 4;
    const End both[] = {lowest, highest};
    std::memcpy(row(ends, to), both, sizeof both);
  });
}

void place_slices(In<double> values, Bounds bounds, Out<Count> keys, In<Count, 2> layouts,
                  std::optional<In<bool>> is_y, Out<std::int64_t> out, Index threads) {
  require(rows(keys) == rows(values) && rows(out) == rows(values));
  require(!is_y || rows(*is_y) == rows(values));
  require_shape(layouts, rows(bounds), 3);
  for_each_slice(rows(bounds), rows(values), threads, [&](Index slice, Team team) {
    const auto [start, size] = span(bounds, slice, rows(values));
    place_rows({values.data() + start, keys.data() + start, size, key_layout(layouts, slice, size)},
               is_y ? is_y->data() + start : nullptr, out.data() + start, team.interrupt);
  });
}

void sum_by_label(Slices<double> own, In<std::int32_t> labels, Slices<double> other,
                  In<std::int64_t, 2> sizes, Out<std::int64_t, 2> sums, Index threads) {
  const Index count = slice_count(own), width = Index(sizes.shape(1));
  require(rows(labels) == rows(std::get<0>(own)) && rows(sizes) == count && width > 0);
  require_shape(sums, count, width);
  for_each_slice(count, rows(labels), threads, [&](Index slice, Team) {
    const Index start = span(std::get<2>(own), slice, rows(labels)).start;
    sum_placements(sample(own, slice), labels.data() + start, sample(other, slice),
                   {row(sizes, slice), std::size_t(width)}, row(sums, slice));
  });
}

void list_rests(Slices<double> pools, Slices<double> parts, Out<double> values,
                Out<std::int64_t> counts, Out<std::int64_t, 2> bounds) {
  require(rows(values) == rows(counts));
  require_shape(bounds, slice_count(pools), 2);
  const WithoutGil released;
  for (Index slice = 0, start = 0; slice < rows(bounds); ++slice) {
    const Sample<double> pool = sample(pools, slice);
    require(pool.size <= rows(values) - start);
    row(bounds, slice)[0] = start;
    start += rest_of(pool, sample(parts, slice), values.data() + start, counts.data() + start);
    row(bounds, slice)[1] = start;
  }
}

}  // namespace

void bind_groups(nb::module_& module) {
  module.def("rank_groups", rank_groups, kExact, kIn, kExact, kExact, nb::arg().none().noconvert());
  module.def("place_rows", place_slices, kIn, kIn, kExact, kIn, kOptional, kExact, kIn);
  module.def("sum_placements", sum_by_label, kIn, kIn, kIn, kIn, kExact, kIn);
  module.def("list_rests", list_rests, kIn, kIn, kExact, kExact, kExact);
}

}  // namespace rankwise
