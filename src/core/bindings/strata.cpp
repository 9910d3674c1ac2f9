// The bindings of the stratified tails. Their functions are described in _core.pyi.
#include <cstring>

#include "bindings/arrays.hpp"
#include "strata/convolution.hpp"
#include "strata/low_end.hpp"
#include "strata/series.hpp"

namespace rankwise {
namespace {

// (ties, their bounds for each stratum, strata, their bounds for each slice, shifts, is_strict)
using StratifiedSums = std::tuple<Integers, Bounds, Bounds, Bounds, In<double>, In<bool>>;

StratifiedTail tail_of(const StratifiedSums& sums, Index slice) {
  const auto& [ties, tie_bounds, strata, bounds, shifts, is_strict] = sums;
  const Span at = span(bounds, slice, rows(strata));
  require(at.size > 0 && strata.shape(1) == 5 && slice < std::min(rows(shifts), rows(is_strict)));
  std::vector<std::pair<Stratum, std::int64_t>> given;
  double reach = std::abs(shifts.data()[slice]);
  for (Index h = at.start; h < at.start + at.size; ++h) {
    const Span own = span(tie_bounds, h, rows(ties));
    const std::int64_t* fields = row(strata, h);
    const Pool pool{{ties.data() + own.start, std::size_t(own.size)}, fields[0], fields[3] != 0};
    const Stratum stratum{pool, fields[1], fields[2]};
    require(stratum.is_valid());
    const double widest = double(stratum.draws) * double(stratum.size - stratum.draws);
    reach += double(stratum.copies) * std::max(widest, std::abs(double(fields[4])) / 2);
    given.emplace_back(stratum, fields[4]);
  }
  require(reach < 0x1.1p60);  // Twice that, and the limits, stay inside 64 bits.
  return {std::move(given), shifts.data()[slice], is_strict.data()[slice]};
}

// Writes what `work` finds for each slice, a struct of doubles, to a row of `out`.
template <class Work>
void write_each_tail(const StratifiedSums& sums, Out<double, 2> out, Index threads, Work work) {
  for_each_tail(rows(out), threads, [&](Index slice, Team team) {
    const auto found = work(tail_of(sums, slice), slice, team.interrupt);
    require(out.shape(1) * sizeof(double) == sizeof found);
    std::memcpy(row(out, slice), &found, sizeof found);
  });
}

void convolve_strata(StratifiedSums sums, double budget, In<double> trials, Out<double, 2> out,
                     Index threads) {
  require(rows(trials) == rows(out));
  write_each_tail(sums, out, threads, [&](const auto& tail, Index slice, Interrupt& interrupt) {
    return StratifiedConvolution(tail, interrupt).exact(budget, trials.data()[slice]);
  });
}

void bracket_strata(StratifiedSums sums, double tolerance, double budget, Out<double, 2> out,
                    Index threads) {
  require(tolerance > 0);
  write_each_tail(sums, out, threads, [&](const auto& tail, Index, Interrupt& interrupt) {
    return StratifiedConvolution(tail, interrupt).bracketed(tolerance, budget);
  });
}

void list_strata(StratifiedSums sums, double budget, Out<double, 2> out, Index threads) {
  write_each_tail(sums, out, threads, [&](const auto& tail, Index, Interrupt& interrupt) {
    return StratifiedLowEnd(tail, budget, interrupt).tail();
  });
}

void expand_strata(StratifiedSums sums, double tolerance, Out<double, 2> out, Index threads) {
  write_each_tail(sums, out, threads, [&](const auto& tail, Index, Interrupt& interrupt) {
    return by_series(tail, tolerance, interrupt);
  });
}

void tilt_strata(StratifiedSums sums, double resolution, Out<double, 2> out, Index threads) {
  write_each_tail(sums, out, threads, [&](const auto& tail, Index, Interrupt& interrupt) {
    return StratifiedCumulants(tail, interrupt).saddlepoint(resolution);
  });
}

}  // namespace

void bind_strata(nb::module_& module) {
  module.def("convolve_strata", convolve_strata, kIn, kIn, kIn, kExact, kIn);
  module.def("bracket_strata", bracket_strata, kIn, kIn, kIn, kExact, kIn);
  module.def("list_strata", list_strata, kIn, kIn, kExact, kIn);
  module.def("expand_strata", expand_strata, kIn, kIn, kExact, kIn);
  module.def("tilt_strata", tilt_strata, kIn, kIn, kExact, kIn);
}

}  // namespace rankwise
