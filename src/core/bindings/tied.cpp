// The binding of the tied nulls. Its function is described in _core.pyi.
#include "bindings/arrays.hpp"
#include "tied/null.hpp"

namespace rankwise {
namespace {

// (sizes of ties, bounds, ranked zeros, draws, limits, mirrored), all but the first by slice.
using Urns = std::tuple<Integers, Bounds, Integers, Integers, Integers, In<bool>>;

// The checks here are what the kernels rely on to stay in bounds, with every sum inside 64 bits.
constexpr int kRankBits = 54;

Pool checked_pool(std::span<const std::int64_t> sizes, std::int64_t zeros, bool is_free) {
  Count size = 0, bits = Count(zeros);
  double total = double(zeros);
  for (const std::int64_t each : sizes) {
    size += Count(each);
    bits |= Count(each - 1);
    if (size >> kRankBits) total = kInfinity;
  }
  total += double(size);
  require(!sizes.empty() && bits >> kRankBits == 0 && total <= std::ldexp(1, kRankBits));
  require(!is_free || double(size) * (double(zeros) + total + 1) < 0x1p63);
  return {sizes, std::int64_t(size), false, zeros};
}

void check_event(const Pool& pool, Event event) {
  if (event.draws == kFreeDraws) return require(event.sign > 0);
  const double widest = double(2 * (pool.below + pool.size) + 1 - pool.sizes.back());
  require(event.draws <= pool.size && double(event.draws + 1) * widest < 0x1p63);
}

void write(const std::optional<Tail>& tail, double* out) {
  out[0] = tail ? tail->value.mantissa : kNaN;
  out[1] = tail ? double(tail->value.exponent) : kNaN;
  out[2] = tail ? tail->error : kNaN;
  out[3] = tail ? tail->routes : 0;
}

void urn_tails(Urns urns, In<double> budgets, double tolerance, double negligible, Routes forbidden,
               Out<double, 2> out, Index threads) {
  const Integers &sizes = std::get<0>(urns), &zeros = std::get<2>(urns);
  const Bounds& bounds = std::get<1>(urns);
  const std::int64_t *draws = std::get<3>(urns).data(), *limits = std::get<4>(urns).data();
  const bool* mirrored = std::get<5>(urns).data();
  const Index count = rows(budgets);
  require(rows(zeros) == count && rows(std::get<3>(urns)) == count &&
          rows(std::get<4>(urns)) == count && rows(std::get<5>(urns)) == count);
  require(tolerance > 0 && negligible >= 0);
  require_shape(out, count, 4);
  auto event_of = [&](Index k) {
    return Event{std::max(draws[k], kFreeDraws), limits[k], mirrored[k] ? -1 : 1};
  };
  // Neighbours with the same pool share the work on it.
  auto pool_of = [&](Index k) {
    const Span at = span(bounds, k, rows(sizes));
    return std::tuple(at.start, at.size, zeros.data()[k], draws[k] < 0);
  };
  std::vector<Index> starts;
  for (Index k = 0; k < count; ++k) {
    if (k == 0 || pool_of(k) != pool_of(k - 1)) starts.push_back(k);
  }
  starts.push_back(count);
  for_each_tail(std::ssize(starts) - 1, threads, [&](Index family, Team team) {
    const auto [start, distinct, below, is_free] = pool_of(starts[family]);
    const Pool pool = checked_pool({sizes.data() + start, std::size_t(distinct)}, below, is_free);
    // The table that the most draws need serves the fewer, and equal events come together.
    auto key = [&](Index k) {
      return std::tuple(draws[k], mirrored[k], limits[k], budgets.data()[k]);
    };
    std::vector<Index> order(starts[family + 1] - starts[family]);
    std::iota(order.begin(), order.end(), starts[family]);
    std::sort(order.begin(), order.end(), [&](Index a, Index b) { return key(a) > key(b); });
    TiedNull null(pool, is_free, team);
    std::optional<Tail> tail;
    for (Index place = 0; place < std::ssize(order); ++place) {
      const Index k = order[place];
      if (place == 0 || key(k) != key(order[place - 1])) {
        if (place > 0) team.interrupt.check();
        check_event(pool, event_of(k));
        const Index stop = gallop(place, std::ssize(order), [&](Index later) {
          return draws[order[later]] == draws[k] && mirrored[order[later]] == mirrored[k];
        });
        const Goal goal{tolerance, negligible, budgets.data()[k], forbidden};
        tail = null.tail(event_of(k), goal, stop - place - 1);
      }
      write(tail, row(out, k));
    }
  });
}

}  // namespace

void bind_urns(nb::module_& module) {
  module.def("urn_tails", urn_tails, kIn, kIn, kIn, kIn, kIn, kExact, kIn);
}

}  // namespace rankwise
