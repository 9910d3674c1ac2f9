// The binding of the tied nulls, which is compiled apart because it takes as long as all the rest.
#include "bindings/arrays.hpp"
#include "ranks/ties.hpp"
#include "tied/low_end.hpp"
#include "tied/urn.hpp"

namespace rankwise {
namespace {

// (sizes of ties, bounds, ranked zeros, draws, limits, mirrored), all but the first by slice.
using Urns = std::tuple<Integers, Bounds, Integers, Integers, Integers, In<bool>>;

// The checks are what the kernels rely on to stay in bounds, with every sum inside 64 bits.
std::vector<Kind> twice_midranks(std::span<const std::int64_t> sizes, Count zeros, bool is_free) {
  require(!sizes.empty() && zeros < Count{1} << 54);
  std::vector<Kind> kinds;
  kinds.reserve(sizes.size());
  RankScan scan{.n_x = zeros};
  double reach = 0;
  for (const std::int64_t size : sizes) {
    require(size > 0 && Count(size) + scan.n_x <= Count{1} << 54);
    kinds.push_back({std::int64_t(scan.add_tie(Count(size), 0)), size});
    reach += double(size) * double(kinds.back().score);
  }
  require(!is_free || reach < 0x1p63);
  return kinds;
}

// Costs. Listing the low end comes first where it is this cheap, but for a pool so small that
// counting gives a correctly rounded ratio. It comes last where all else misses the tolerance.
constexpr double kFirstListing = 2e4, kLastListing = 5e8;
constexpr std::int64_t kSmallPool = 64;

std::optional<Tail> listed(const LowEnd& end, std::int64_t room, double budget, Team team) {
  if (room < 0 || end.cost(room, budget) > budget) return std::nullopt;
  const auto outcomes = end.outcomes(room, team.interrupt);
  if (!outcomes) return std::nullopt;
  Sum odds;
  for (const LowEnd::Outcome& outcome : *outcomes) odds.add(outcome.odds);
  return Tail{(Big{odds.value()} * Big::from_log(end.log_chance())).normalized(), 0};
}

void urn_tails(Urns urns, In<double> budgets, double tolerance, double negligible,
               Out<double, 2> out, Index threads) {
  const Integers &sizes = std::get<0>(urns), &zeros = std::get<2>(urns);
  const Bounds& bounds = std::get<1>(urns);
  const std::int64_t *draws = std::get<3>(urns).data(), *limits = std::get<4>(urns).data();
  const bool* mirrored = std::get<5>(urns).data();
  const Index count = rows(budgets);
  require(rows(zeros) == count && rows(std::get<3>(urns)) == count &&
          rows(std::get<4>(urns)) == count && rows(std::get<5>(urns)) == count);
  require(tolerance > 0 && negligible >= 0), require_shape(out, count, 3);
  // Neighbours with the same balls share the work on them.
  auto balls_of = [&](Index k) {
    const Span at = span(bounds, k, rows(sizes));
    return std::tuple(at.start, at.size, zeros.data()[k], draws[k] < 0);
  };
  std::vector<Index> starts;
  for (Index k = 0; k < count; ++k) {
    if (k == 0 || balls_of(k) != balls_of(k - 1)) starts.push_back(k);
  }
  starts.push_back(count);
  // An urn is much work for its size, so they are handed out one by one.
  for_each_slice(std::ssize(starts) - 1, count * 4096, threads, [&](Index family, Team team) {
    // The table that the most draws need serves the fewer.
    std::vector<Index> order;
    for (Index k = starts[family]; k < starts[family + 1]; ++k) {
      std::fill_n(row(out, k), 3, kNaN);
      order.push_back(k);
    }
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return draws[a] > draws[b]; });
    const auto [start, size, below, is_free] = balls_of(starts[family]);
    const std::span<const std::int64_t> ties(sizes.data() + start, size);
    std::vector<Kind> kinds = twice_midranks(ties, Count(below), is_free);
    const double widest = double(kinds.back().score);
    const std::int64_t balls = std::accumulate(ties.begin(), ties.end(), std::int64_t{});
    std::optional<Urn> urn;
    for (const Index k : order) {
      require(is_free ? !mirrored[k] : draws[k] <= balls && double(draws[k] + 1) * widest < 0x1p63);
      team.interrupt.check();
      const Event event{is_free ? -1 : draws[k], limits[k], mirrored[k] ? -1 : 1};
      const double budget = budgets.data()[k];
      const LowEnd end({ties, balls, mirrored[k], below}, event.draws);
      const Count turned = mirrored[k] ? Count(draws[k]) * Count(2 * (2 * below + balls + 1)) : 0;
      const std::int64_t room = wrapped(Count(limits[k]) + turned - Count(end.least_sum));
      std::optional<Tail> tail;
      if (balls > kSmallPool) tail = listed(end, room, kFirstListing, team);
      if (!tail && budget > 0) {
        if (!urn) urn.emplace(std::move(kinds), is_free);
        tail = urn->tail(event, {tolerance, negligible, budget}, team);
        if (!tail || !(tail->error <= tolerance)) {
          if (auto last = listed(end, room, std::min(budget, kLastListing), team)) tail = last;
        }
      }
      // No outcome that can be observed has a tail below the chance of the least sum.
      if (tail && room >= 0 && tail->error > 0) {
        const Big least = Big::from_log(end.log_chance());
        if (!(tail->value.in(least.exponent) >= least.mantissa)) tail->value = least;
      }
      if (!tail) continue;
      row(out, k)[0] = tail->value.mantissa;
      row(out, k)[1] = double(tail->value.exponent);
      row(out, k)[2] = tail->error;
    }
  });
}

}  // namespace

void bind_urns(nb::module_& module) {
  module.def("urn_tails", urn_tails, kIn, kIn, kIn, kIn, kExact, kIn);
}

}  // namespace rankwise
