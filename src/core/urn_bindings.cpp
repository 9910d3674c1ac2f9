// The binding of the tied nulls, which is compiled apart because it takes as long as all the rest.
#include "arrays.hpp"
#include "urn.hpp"

namespace rankwise {
namespace {

// (scores, counts, bounds, draws, limits, mirrored), the last three with one entry for each slice.
using Urns = std::tuple<Integers, Integers, Bounds, Integers, Integers, In<bool>>;

// What the kernels rely on to stay in bounds; it also keeps every sum inside 64 bits.
std::vector<Kind> checked_kinds(const Urns& urns, Span at, bool is_free) {
  std::vector<Kind> kinds(at.size);
  double balls = 0, reach = 0;
  for (Index g = 0; g < at.size; ++g) {
    kinds[g] = {std::get<0>(urns).data()[at.start + g], std::get<1>(urns).data()[at.start + g]};
    require(kinds[g].count > 0 && kinds[g].score > (g > 0 ? kinds[g - 1].score : 0));
    balls += double(kinds[g].count), reach += double(kinds[g].count) * double(kinds[g].score);
  }
  require(at.size > 0 && balls <= 0x1p54 && (!is_free || reach < 0x1p63));
  return kinds;
}

void urn_tails(Urns urns, In<double> budgets, double tolerance, double negligible,
               Out<double, 2> out, Index threads) {
  const auto& [scores, counts, bounds, draws, limits, mirrored] = urns;
  const Index count = rows(budgets);
  require(rows(scores) == rows(counts) && rows(draws) == count && rows(limits) == count &&
          rows(mirrored) == count);
  require(tolerance > 0 && negligible >= 0), require_shape(out, count, 3);
  // Neighbours with the same balls share the work on them.
  std::vector<Index> starts;
  for (Index k = 0; k < count; ++k) {
    const Span at = span(bounds, k, rows(scores));
    const bool is_same =
        k > 0 && at.start == row(bounds, k - 1)[0] && at.start + at.size == row(bounds, k - 1)[1];
    if (!is_same || (draws.data()[k] < 0) != (draws.data()[k - 1] < 0)) starts.push_back(k);
  }
  starts.push_back(count);
  // An urn is much work for its size, so they are handed out one by one.
  for_each_slice(std::ssize(starts) - 1, count * 4096, threads, [&](Index family, Team team) {
    const Index first = starts[family], last = starts[family + 1];
    const std::int64_t *drawn = std::get<3>(urns).data(), *limit = std::get<4>(urns).data();
    const bool is_free = drawn[first] < 0;
    std::vector<Kind> kinds =
        checked_kinds(urns, span(std::get<2>(urns), first, rows(std::get<0>(urns))), is_free);
    const double widest = double(kinds.back().score);
    const std::int64_t balls =
        std::accumulate(kinds.begin(), kinds.end(), std::int64_t{},
                        [](std::int64_t sum, const Kind& kind) { return sum + kind.count; });
    Urn urn(std::move(kinds), is_free, last - first > 2);
    for (Index k = first; k < last; ++k) {
      const bool is_mirrored = std::get<5>(urns).data()[k];
      require(is_free ? !is_mirrored : drawn[k] <= balls && double(drawn[k] + 1) * widest < 0x1p63);
      team.interrupt.check();
      const Event event{is_free ? -1 : drawn[k], limit[k], is_mirrored ? -1 : 1};
      const Tail tail = urn.tail(event, {tolerance, negligible, budgets.data()[k]}, team)
                            .value_or(Tail{{kNaN}, kNaN});
      row(out, k)[0] = tail.value.mantissa, row(out, k)[1] = double(tail.value.exponent),
               row(out, k)[2] = tail.error;
    }
  });
}

}  // namespace

void bind_urns(nb::module_& module) {
  const auto in = nb::arg();
  module.def("urn_tails", urn_tails, in, in, in, in, nb::arg().noconvert(), in);
}

}  // namespace rankwise
