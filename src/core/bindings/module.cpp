// The module rankwise._core. Its functions are described in _core.pyi.
#include <cstring>

#include "bindings/arrays.hpp"
#include "bindings/keys.hpp"
#include "pairs/selection.hpp"
#include "ranks/decimals.hpp"
#include "ranks/distinct.hpp"
#include "ranks/gaps.hpp"
#include "ranks/ranking.hpp"
#include "ranks/splitting.hpp"
#include "ranks/ties.hpp"

namespace rankwise {

void bind_designs(nb::module_& module);
void bind_groups(nb::module_& module);
void bind_strata(nb::module_& module);
void bind_trend(nb::module_& module);
void bind_urns(nb::module_& module);

namespace {

template <class Stored>
using Optional = std::optional<Slices<Stored>>;

template <class Stored>
auto pair_sums(const Slices<Stored>& a, const Optional<Stored>& b, Index slice) {
  return PairSums(sample(a, slice), b ? std::optional(sample(*b, slice)) : std::nullopt);
}

template <class Stored, class Work>
void for_each_pair(const Slices<Stored>& a, const Optional<Stored>& b, Index threads, Work work) {
  const Index size = rows(std::get<0>(a)) + (b ? rows(std::get<0>(*b)) : 0);
  for_each_slice(slice_count(a), size, threads, work);
}

template <class Stored>
void bind_pair_sums(nb::module_& module) {
  module.def(
      "select_sums",
      [](Slices<Stored> a, Optional<Stored> b, In<std::int64_t, 2> ranks, Out<double, 2> out,
         Index threads) {
        require(rows(ranks) == slice_count(a));
        require_shape(out, rows(ranks), Index(ranks.shape(1)));
        for_each_pair(a, b, threads, [&](Index slice, Team team) {
          const bool swap = b && sample(*b, slice).size < sample(a, slice).size;
          select_sums(swap ? PairSums(sample(*b, slice), std::optional(sample(a, slice)))
                           : pair_sums(a, b, slice),
                      row(ranks, slice), Index(ranks.shape(1)), row(out, slice), team);
        });
      },
      kIn, kOptional, kIn, kExact, kIn);

  module.def(
      "locate_sums",
      [](Slices<Stored> a, Optional<Stored> b, In<double> limits, Out<std::int64_t> counts,
         Out<double, 2> neighbours, Index threads) {
        require(rows(limits) == slice_count(a) && rows(counts) == rows(limits));
        require_shape(neighbours, rows(limits), 2);
        for_each_pair(a, b, threads, [&](Index slice, Team) {
          const auto found = pair_sums(a, b, slice).locate(limits.data()[slice]);
          counts.data()[slice] = std::int64_t(found.count);
          row(neighbours, slice)[0] = found.below, row(neighbours, slice)[1] = found.above;
        });
      },
      kIn, kOptional, kIn, kExact, kExact, kIn);

  module.def(
      "list_sums",
      [](Slices<Stored> a, Optional<Stored> b, double low, double high, Out<double> out) {
        const WithoutGil released;
        return pair_sums(a, b, 0).band(low, high, {out.data(), out.size()});
      },
      kIn, kOptional, kIn, kIn, kExact);

  module.def(
      "row_reaches",
      [](Slices<Stored> a, Slices<Stored> b, In<double> limits, Out<std::int64_t> out) {
        require(rows(limits) == slice_count(a) && rows(out) == rows(std::get<0>(a)));
        const Optional<Stored> other(b);
        for_each_pair(a, other, 1, [&](Index slice, Team) {
          const auto sums = pair_sums(a, other, slice);
          const double limit = limits.data()[slice];
          std::int64_t* reaches = out.data() + span(std::get<2>(a), slice, rows(out)).start;
          for (Index i = 0, j = std::isnan(limit) ? 0 : sums.columns.size; i < sums.rows.size;
               ++i) {
            reaches[i] = j = sums.reach(i, limit, j);
          }
        });
      },
      kIn, kIn, kIn, kExact);
}

using DecimalPart = std::tuple<Out<double>, Bounds, Integers>;

std::vector<Decimals> decimals_of(const std::vector<DecimalPart>& samples, Index slice) {
  std::vector<Decimals> parts;
  parts.reserve(samples.size() + 1);
  for (const auto& [values, bounds, bytes] : samples) {
    const Span at = span(bounds, slice, rows(values));
    require(rows(bytes) > 0);
    parts.push_back({{values.data() + at.start, std::size_t(at.size)},
                     int(bytes.data()[std::min(slice, rows(bytes) - 1)])});
  }
  return parts;
}

void find_grids(const std::vector<DecimalPart>& samples, double mu, int mu_bytes, int least,
                Out<double> scales, Index threads) {
  require(!samples.empty() && 0 <= least && least <= kNoGrid);
  for_each_slice(rows(scales), rows(std::get<0>(samples[0])), threads, [&](Index slice, Team) {
    double shift = mu;
    std::vector<Decimals> parts = decimals_of(samples, slice);
    parts.insert(parts.begin(), {{&shift, 1}, mu_bytes});
    scales.data()[slice] = count_in_steps(parts, least);
  });
}

Index find_near_grids(const std::vector<DecimalPart>& samples, std::optional<In<double>> scales,
                      Out<std::int64_t> places, Index threads) {
  require(!samples.empty() && (!scales || rows(*scales) == rows(places)));
  std::atomic<Index> found{0};
  for_each_slice(rows(places), rows(std::get<0>(samples[0])), threads, [&](Index slice, Team) {
    places.data()[slice] = -1;
    if (scales && !std::isnan(scales->data()[slice])) return;
    const int near = nearly_common_places(decimals_of(samples, slice), !scales);
    if (near != kNoGrid) places.data()[slice] = near, ++found;
  });
  return found;
}

Index find_gaps(const std::vector<Slices<double>>& samples, bool of_magnitudes, bool negates_y,
                In<double> operands, In<double> units, Out<double, 2> out, Index threads) {
  require(!samples.empty() && rows(operands) == rows(out) && rows(units) == rows(out));
  require_shape(out, rows(out), sizeof(Gaps) / sizeof(double));
  std::atomic<Index> found{0};
  for_each_slice(rows(out), rows(std::get<0>(samples[0])), threads, [&](Index slice, Team) {
    std::vector<Sample<double>> own;
    own.reserve(samples.size());
    for (const auto& each : samples) own.push_back(sample(each, slice));
    const Gaps gaps =
        scan_gaps(own, of_magnitudes, negates_y, operands.data()[slice], units.data()[slice]);
    std::memcpy(row(out, slice), &gaps, sizeof gaps);
    if (gaps.tiny > 0) ++found;
  });
  return found;
}

std::optional<double> find_grid(const std::vector<Out<double>>& samples, bool counts,
                                bool negates_y) {
  require(!samples.empty());
  std::vector<Decimals> parts;
  std::vector<Sample<double>> sorted_samples;
  for (const auto& each : samples) {
    const std::span sorted = parts.emplace_back(Decimals{{each.data(), each.size()}, 8}).values;
    if (sorted.empty() || !(sorted.front() > -0x1p50 && sorted.back() < 0x1p50)) return {};
    sorted_samples.push_back({sorted.data(), nullptr, std::ssize(sorted)});
  }
  const double scale = counts ? count_in_steps(parts, 0) : kNaN;
  if (std::isnan(scale) && nearly_common_places(parts, !counts) != kNoGrid) return {};
  const double unit = std::isnan(scale) ? 1 : scale;
  if (scan_gaps(sorted_samples, samples.size() == 1, negates_y, 0, unit).tiny > 0) return {};
  return scale;
}

Index count_array(In<double> x, std::optional<In<double>> y, double scale, double first,
                  Out<std::int64_t, 2> bins, Out<double> strays) {
  require((!y || rows(*y) == rows(x)) && rows(bins) > 0);
  Index listed = 0;
  for_each_slice(1, rows(x), rows(bins), [&](Index, Team team) {
    listed = count_steps({x.data(), x.size()}, y ? y->data() : nullptr, scale, first, bins.data(),
                         Index(bins.shape(1)), {strays.data(), strays.size()}, team);
  });
  return listed;
}

void tally_slices(Slices<double> slices, Integers zeros, Out<double> values,
                  Out<std::int64_t> counts, Out<std::int64_t, 2> bounds, Index threads) {
  require(rows(zeros) == slice_count(slices) && rows(values) == rows(counts));
  require_shape(bounds, rows(zeros), 2);
  for_each_slice(rows(zeros), rows(values), threads, [&](Index slice, Team) {
    const auto sorted = sample(slices, slice);
    const Index start = Index(row(bounds, slice)[0]);
    require(0 <= start && start < rows(values) - sorted.size);
    row(bounds, slice)[1] =
        start + tally(sorted, zeros.data()[slice], values.data() + start, counts.data() + start);
  });
}

Index split_array(In<double> values, double sign, double pivot, Out<double> out, Index threads) {
  require(rows(values) == rows(out));
  Index below = 0;
  for_each_slice(1, rows(out), threads, [&](Index, Team team) {
    below = copy_split(values.data(), rows(out), sign, pivot, out.data(), team);
  });
  return below;
}

template <class Key, class Entry>
void sort_entries(In<Key> keys, In<Entry> entries, Out<std::int64_t> offsets, Out<Entry> out) {
  require(rows(entries) == rows(keys) && rows(out) == rows(keys) && rows(offsets) > 0);
  const WithoutGil released;
  sort_by_key(keys.data(), entries.data(), rows(keys), rows(offsets) - 1, offsets.data(),
              out.data());
}

Sides sides(const Slices<double>& x, const Optional<double>& y, Index slice) {
  return y ? Sides(sample(x, slice), sample(*y, slice)) : Sides(sample(x, slice));
}

void scan_slices(Slices<double> x, Optional<double> y, Out<std::int64_t, 2> counts,
                 Out<double> squares, Index threads) {
  require(rows(squares) == slice_count(x));
  require_shape(counts, 6, rows(squares));
  for_each_pair(x, y, threads, [&](Index slice, Team team) {
    const Sides both = sides(x, y, slice);
    const auto scan = scan_in_parts<RankScan>(both, team);
    const Count found[] = {scan.twice_u, scan.n_x,      scan.n_y,
                           both.zeros,   scan.distinct, scan.largest};
    for (Index k = 0; k < 6; ++k) row(counts, k)[slice] = std::int64_t(found[k]);
    squares.data()[slice] = scan.squares;
  });
}

// (the distinct values, and the place among them of each value of x and of y)
using Places = std::optional<std::tuple<Out<double>, Out<std::int64_t>, Out<std::int64_t>>>;

void pool_slices(Slices<double> x, Optional<double> y, Out<std::int64_t> sizes,
                 Out<std::int64_t, 2> bounds, Places to, Index threads) {
  require(!to || (y && rows(std::get<0>(*to)) == rows(sizes)));
  const Bounds rooms(bounds);
  for_each_pair(x, y, threads, [&](Index slice, Team) {
    const Sides both = sides(x, y, slice);
    const auto [start, room] = span(rooms, slice, rows(sizes));
    auto at = [&](const auto& out, const Bounds& own) {
      return out.data() + span(own, slice, rows(out)).start;
    };
    row(bounds, slice)[1] =
        start + pool(both.x, both.y, std::span(sizes.data() + start, room),
                     to ? at(std::get<0>(*to), rooms) : nullptr,
                     to ? at(std::get<1>(*to), std::get<2>(x)) : nullptr,
                     to ? at(std::get<2>(*to), std::get<2>(*y)) : nullptr, start);
  });
}

template <class Key>
void list_columns(Integers offsets, In<Key> columns, In<std::uint8_t, 2> entries,
                  In<std::int32_t> groups, Index first, Bounds bounds, Out<std::uint8_t, 2> listed,
                  Out<std::int32_t> labels) {
  const Index width = Index(entries.shape(1));
  require(rows(offsets) == rows(groups) + 1 && rows(entries) == rows(columns));
  require_shape(listed, rows(labels), width);
  std::vector<Span> room;
  for (Index k = 0; k < rows(bounds); ++k) room.push_back(span(bounds, k, rows(labels)));
  const WithoutGil released;
  auto list = [&](auto bytes) {
    for_each_in_columns(
        offsets.data(), rows(groups), columns.data(), rows(columns), first, rows(bounds),
        [=, from = entries.data()](Index position) { prefetch(from, position * bytes); },
        [=, from = entries.data(), to = listed.data(), of_row = groups.data(),
         of_entry = labels.data(), left = room.data()](Index row, Index column, Index position) {
          require(left[column].size-- > 0);
          const Index place = left[column].start++;
          std::memcpy(to + place * bytes, from + position * bytes, bytes);
          of_entry[place] = of_row[row];
        });
  };
  width == 4   ? list(std::integral_constant<Index, 4>())
  : width == 8 ? list(std::integral_constant<Index, 8>())
               : list(width);
  for (const Span& left : room) require(left.size == 0);
}

template <class Key>
void bind_sparse(nb::module_& module) {
  module.def("sort_by_key", sort_entries<Key, std::uint32_t>, kExact, kExact, kExact, kExact);
  module.def("sort_by_key", sort_entries<Key, std::uint64_t>, kExact, kExact, kExact, kExact);
  module.def(
      "count_keys",
      [](In<Key> keys, Bounds bounds, Out<std::int64_t, 2> counts) {
        const WithoutGil released;
        const Index kinds = Index(counts.shape(1));
        for (Index slice = 0; slice < rows(counts); ++slice) {
          const auto [start, size] = span(bounds, slice, rows(keys));
          std::int64_t* own = row(counts, slice);
          for (const Key key : std::span(keys.data() + start, size)) ++own[checked_key(key, kinds)];
        }
      },
      kExact, kIn, kExact);
  module.def("list_columns", list_columns<Key>, kIn, kExact, kExact, kExact, kIn, kIn, kExact,
             kExact);
}

// (tie rule, a table of scores for each slice or None for ranks, whether they are antisymmetric)
using Scorings = std::tuple<int, Optional<double>, bool>;

Scoring scoring_of(const Scorings& scorings, Index slice) {
  const auto& [rule, tables, antisymmetric] = scorings;
  require(0 <= rule && rule <= int(TieRule::kOrdinal));
  const auto table = tables ? sample(*tables, slice) : Sample<double>{nullptr, nullptr, 0};
  return {TieRule(rule), table.values, table.size, antisymmetric};
}

template <class Value>
void bind_ranking(nb::module_& module) {
  module.def(
      "pack_keys",
      [](In<Value> values, Bounds bounds, Out<Count> keys, Out<Count, 2> layouts, Index threads) {
        require(rows(keys) == rows(values));
        require_shape(layouts, rows(bounds), 3);
        for_each_slice(rows(bounds), rows(values), threads, [&](Index slice, Team team) {
          const auto [start, size] = span(bounds, slice, rows(values));
          require(index_bits(size) <= 32);
          const KeyLayout layout =
              pack_keys(values.data() + start, size, keys.data() + start, team);
          std::memcpy(row(layouts, slice), &layout, sizeof layout);
        });
      },
      kExact, kIn, kExact, kExact, kIn);

  module.def(
      "write_scores",
      [](In<Value, 2> values, Out<Count, 2> keys, In<Count, 2> layouts, Scorings scorings,
         Out<double, 2> out, Index threads) {
        const Index size = Index(values.shape(1));
        require_shape(keys, rows(values), size);
        require_shape(out, rows(values), size);
        require_shape(layouts, rows(values), 3);
        for_each_slice(rows(values), Index(values.size()), threads, [&](Index slice, Team team) {
          const KeyLayout layout = key_layout(layouts, slice, size);
          const Scoring scoring = scoring_of(scorings, slice);
          require(!scoring.table || Count(scoring.size) == layout.present);
          SortedKeys<Value>{row(values, slice), row(keys, slice), size, layout}.write_scores(
              scoring, row(out, slice), team);
        });
      },
      kExact, kExact, kIn, kIn, kExact, kIn);

  module.def(
      "count_scores",
      [](In<Value, 2> values, Scorings scorings, Out<double, 2> out, Out<std::int64_t> present,
         Index threads) {
        const Index size = Index(values.shape(1));
        require(rows(present) == rows(values)), require_shape(out, rows(values), size);
        std::atomic<bool> fits{true};
        for_each_slice(rows(values), Index(values.size()), threads, [&](Index slice, Team team) {
          if (!fits) return;
          present.data()[slice] = score_by_counting(
              row(values, slice), size, scoring_of(scorings, slice), row(out, slice), team);
          if (present.data()[slice] < 0) fits = false;
        });
        return fits.load();
      },
      kExact, kIn, kExact, kExact, kIn);
}

void add_up(In<double> terms, Integers owners, Out<double, 2> sums) {
  require(rows(owners) == rows(terms) && sums.shape(1) == 2);
  const WithoutGil released;
  for (Index i = 0; i < rows(terms); ++i) {
    const Index owner = Index(owners.data()[i]);
    require(0 <= owner && owner < rows(sums));
    Sum sum{row(sums, owner)[0], row(sums, owner)[1]};
    sum.add(terms.data()[i]);
    row(sums, owner)[0] = sum.total, row(sums, owner)[1] = sum.lost;
  }
}

}  // namespace
}  // namespace rankwise

NB_MODULE(_core, module) {
  using namespace rankwise;
  bind_pair_sums<double>(module);
  bind_pair_sums<std::complex<double>>(module);
  bind_designs(module);
  bind_ranking<double>(module);
  bind_ranking<std::int64_t>(module);
  module.def("find_grids", find_grids, kExact, kIn, kIn, kIn, kExact, kIn);
  module.def("find_near_grids", find_near_grids, kExact, kOptional, kExact, kIn);
  module.def("find_grid", find_grid, kExact, kIn, kIn);
  module.def("find_gaps", find_gaps, kIn, kIn, kIn, kIn, kIn, kExact, kIn);
  module.def("count_steps", count_array, kIn, kOptional, kIn, kIn, kExact, kExact);
  module.def("tally", tally_slices, kIn, kIn, kExact, kExact, kExact, kIn);
  bind_sparse<std::int32_t>(module);
  bind_sparse<std::int64_t>(module);
  bind_groups(module);
  module.def("copy_split", split_array, kIn, kIn, kIn, kExact, kIn);
  module.def("scan_ranks", scan_slices, kIn, kOptional, kExact, kExact, kIn);
  module.def("pool_ties", pool_slices, kIn, kOptional, kExact, kExact, nb::arg().none().noconvert(),
             kIn);
  module.def("add_up", add_up, kIn, kIn, kExact);
  bind_urns(module);
  bind_strata(module);
  bind_trend(module);
  module.def("stop_on_failure", stop_on_failure);
  module.def("use_vector_code", [](bool wanted) {
    vector_code_wanted = wanted;
    return vector_code_in_use();
  });
}
