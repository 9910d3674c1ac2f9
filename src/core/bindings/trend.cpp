// The bindings for trends. Their functions are described in _core.pyi.
#include "bindings/arrays.hpp"
#include "trend/product_null.hpp"
#include "trend/score.hpp"
#include "trend/slopes.hpp"

namespace rankwise {
namespace {

using namespace trend;

// (sizes of the ties, bounds of each stratum's)
using Margin = std::tuple<Integers, Bounds>;

std::span<const std::int64_t> ties_of(const Margin& margin, Index stratum) {
  const auto& [sizes, bounds] = margin;
  const Span at = span(bounds, stratum, rows(sizes));
  const std::span ties(sizes.data() + at.start, std::size_t(at.size));
  std::int64_t total = 0;
  for (const std::int64_t size : ties) {
    require(size > 0 && size <= std::numeric_limits<std::int32_t>::max() - total);
    total += size;
  }
  return ties;
}

void kendall_scores(Integers y, Bounds bounds, Margin x_ties, Bounds y_codes, Out<std::int64_t> out,
                    Index threads) {
  for_each_slice(rows(out), rows(y), threads, [&](Index stratum, Team team) {
    const Span at = span(bounds, stratum, rows(y)), codes = span(y_codes, stratum, rows(y));
    const auto ties = ties_of(x_ties, stratum);
    require(std::accumulate(ties.begin(), ties.end(), std::int64_t{0}) == at.size);
    const std::int64_t* own = y.data() + at.start;
    require(std::all_of(own, own + at.size, [&](std::int64_t code) {
      return Count(code) - Count(codes.start) < Count(codes.size);
    }));
    out.data()[stratum] = kendall_score(own, ties, codes.start, codes.size, team.interrupt);
  });
}

// Equal for slices that have one null. Where one margin has no ties, the other's order is no
// matter.
Design design_of(const Margin& x, const Margin& y, Span strata) {
  Design design;
  for (Index stratum = strata.start; stratum < strata.start + strata.size; ++stratum) {
    const auto of_x = ties_of(x, stratum), of_y = ties_of(y, stratum);
    if (of_x.size() < 2 || of_y.size() < 2) continue;
    TieSizes first(of_x.begin(), of_x.end()), second(of_y.begin(), of_y.end());
    require(total_of(first) == total_of(second));
    if (first.size() > second.size()) std::swap(first, second);
    if (std::ssize(second) == total_of(second)) {
      second.clear();
      std::sort(first.begin(), first.end());
    }
    design.emplace_back(std::move(first), std::move(second));
  }
  std::sort(design.begin(), design.end());
  return design;
}

void trend_tails(Margin x, Margin y, Bounds strata, Integers scores, double budget,
                 bool all_or_none, Out<double, 2> out, Index threads) {
  require_shape(out, rows(scores), 2);
  std::fill_n(out.data(), out.size(), kNaN);
  const std::int64_t* score = scores.data();
  auto is_product = [](const Design& design) {
    return std::all_of(design.begin(), design.end(), [](auto& h) { return h.second.empty(); });
  };
  std::map<Design, std::vector<Index>> sharing;
  for_each_slice(rows(scores), rows(std::get<0>(x)), 1, [&](Index slice, Team) {
    require(std::abs(double(score[slice])) < 0x1p62);
    sharing[design_of(x, y, span(strata, slice, rows(std::get<1>(x))))].push_back(slice);
  });
  std::vector<decltype(sharing)::value_type*> nulls;
  for_each_tail(1, 1, [&](Index, Team team) {
    for (auto& null : sharing) {
      team.interrupt.check();
      const Design& design = null.first;
      if (design.empty()) continue;
      if ((is_product(design) ? ProductNull(design).cost() : TableNull(design, budget).cost()) <=
          budget) {
        nulls.push_back(&null);
      } else if (all_or_none) {
        return nulls.clear();
      }
    }
  });
  for_each_tail(std::ssize(nulls), threads, [&](Index k, Team team) {
    auto& [design, slices] = *nulls[k];
    auto write = [&, &own = slices](auto null) {
      std::sort(own.begin(), own.end(),
                [&](Index a, Index b) { return std::abs(score[a]) < std::abs(score[b]); });
      for (const Index slice : own) {
        team.interrupt.check();
        row(out, slice)[0] = null.log_tail(score[slice], 1, team.interrupt);
        row(out, slice)[1] = null.log_tail(score[slice], -1, team.interrupt);
      }
    };
    is_product(design) ? write(ProductNull(design)) : write(TableNull(design, budget));
  });
}

void select_slopes(In<double> x, In<double> y, Bounds bounds, Bounds strata,
                   In<std::int64_t, 2> ranks, Out<double, 2> rises, Out<double, 2> runs,
                   Index threads) {
  const Index count = Index(ranks.shape(1));
  require(rows(x) == rows(y));
  require_shape(rises, rows(ranks), count);
  require_shape(runs, rows(ranks), count);
  for_each_slice(rows(ranks), 32 * rows(x), threads, [&](Index slice, Team team) {
    SlopeSelection selection(team.interrupt);
    const Span own = span(strata, slice, rows(bounds));
    for (Index stratum = own.start; stratum < own.start + own.size; ++stratum) {
      const Span at = span(bounds, stratum, rows(x));
      selection.add_stratum(x.data() + at.start, y.data() + at.start, at.size);
    }
    require(std::is_sorted(row(ranks, slice), row(ranks, slice) + count));
    std::vector<SlopeSelection::Wanted> wanted(count);
    for (Index k = 0; k < count; ++k) wanted[k].rank = row(ranks, slice)[k];
    selection.select(wanted);
    for (Index k = 0; k < count; ++k) {
      row(rises, slice)[k] = wanted[k].rise;
      row(runs, slice)[k] = wanted[k].run;
    }
  });
}

}  // namespace

void bind_trend(nb::module_& module) {
  module.def("kendall_scores", kendall_scores, kIn, kIn, kIn, kIn, kExact, kIn);
  module.def("trend_tails", trend_tails, kIn, kIn, kIn, kIn, kIn, kIn, kExact, kIn);
  module.def("select_slopes", select_slopes, kIn, kIn, kIn, kIn, kIn, kExact, kExact, kIn);
}

}  // namespace rankwise
