// Order statistics of the slopes between points, by random sampling (Matoušek 1991; Dillencourt,
// Mount and Netanyahu 1992). As b rises, two points change places in the order of y - b x when b
// passes their slope. So a merge sort from one b to another counts the slopes between the two, and
// can pick any of them. Every comparison is exact.
#pragma once

#include <array>
#include <numeric>
#include <span>
#include <utility>

#include "base/sample.hpp"

namespace rankwise::trend {

struct Point {
  double x, y;
};

struct Slope {
  Point from, to;  // x rises.
};

inline Extended exact_difference(double a, double b) {
  const double high = a - b, from_b = a - high;
  return {high, (a - (high + from_b)) + (from_b - b)};
}

// A number with the sign of rise(a) run(b) - rise(b) run(a), by Shewchuk's (1997) expansions.
inline double exact_cross(const Slope& a, const Slope& b) {
  std::array<double, 16> parts;  // Their bits do not overlap, and the last is the largest.
  Index size = 0;
  auto include = [&](double term) {
    if (term == 0) return;
    Index kept = 0;
    for (Index k = 0; k < size; ++k) {
      const auto [high, low] = exact_difference(term, -parts[k]);
      if (low != 0) parts[kept++] = low;
      term = high;
    }
    if (term != 0) parts[kept++] = term;
    size = kept;
  };
  auto multiply = [&](Extended rise, Extended run) {
    for (const double u : {rise.high, rise.low}) {
      for (const double v : {run.high, run.low}) {
        if (u == 0 || v == 0) continue;
        include(u * v);
        include(std::fma(u, v, -(u * v)));
      }
    }
  };
  multiply(exact_difference(a.to.y, a.from.y), exact_difference(b.to.x, b.from.x));
  multiply(exact_difference(b.from.y, b.to.y), exact_difference(a.to.x, a.from.x));
  return size > 0 ? parts[size - 1] : 0;
}

class SlopeSelection {
 public:
  struct Wanted {
    std::int64_t rank;  // From 0.
    double rise, run;
  };

  explicit SlopeSelection(Interrupt& interrupt) : interrupt_(interrupt) {}

  // Infinite values of y only shift the ranks, since all of their slopes are infinite.
  void add_stratum(const double* x, const double* y, Index size) {
    std::vector<Point> own(size);
    for (Index i = 0; i < size; ++i) {
      own[i] = {x[i], y[i]};
      is_defined_ &= std::isfinite(x[i]) && !std::isnan(y[i]);
    }
    if (!is_defined_) return;
    std::sort(own.begin(), own.end(), [&](Point a, Point b) {
      poll();
      return a.x < b.x || (a.x == b.x && a.y < b.y);
    });
    std::array<std::int64_t, 3> before{}, seen{};  // Of -inf, finite values and inf.
    for (Index i = 0; i < size; ++i) {
      if (i > 0 && own[i].x > own[i - 1].x) before = seen;
      const int kind = 1 + (own[i].y == kInfinity) - (own[i].y == -kInfinity);
      ++seen[kind];
      for (int higher = kind + 1; higher < 3; ++higher) falling_ += before[higher];
      if (kind == 1) {
        finite_ += before[kind];
        points_.push_back(own[i]);
      } else {
        is_defined_ &= before[kind] == 0;
      }
    }
    stops_.push_back(std::ssize(points_));
  }

  // For ascending ranks. The runs are NaN if a slope is undefined, and 0 if no scale fits.
  void select(std::span<Wanted> wanted) {
    const bool fits = is_defined_ && rescale();
    for (Wanted& each : wanted) {
      each.rise = !fits ? kNaN : each.rank < falling_ ? -kInfinity : kInfinity;
      each.run = is_defined_ ? fits : kNaN;
    }
    if (!fits) return;
    buffer_.resize(points_.size());
    take_below(wanted, falling_);
    narrow(points_, {{0, 0}, {0, 1}}, falling_, {finite_}, take_below(wanted, falling_ + finite_));
  }

 private:
  // Products of differences neither overflow nor underflow, if the greatest x and y have the first
  // exponent, and the exponents of the two columns span no more than the second.
  static constexpr int kTopExponent = 500, kMostSpan = 1400;
  // Proved (Shewchuk 1997): rounding moves a cross product by less than this share of its terms.
  static constexpr double kRounding = 4e-16;
  // Only costs: the fewest slopes that are drawn, and their margin in deviations; a miss is mended.
  static constexpr Index kFewestDrawn = 512, kShortRun = 16;
  static constexpr double kMargin = 1.75;
  static constexpr std::int64_t kDrawNone = std::int64_t{1} << 62;

  // The number of slopes between two orders, and one drawn from each run of `stride` of them.
  struct Band {
    std::int64_t count, stride = 1;
    std::vector<Slope> drawn = {};
  };

  Interrupt& interrupt_;
  std::vector<Point> points_, buffer_;  // By stratum, in the order for b = -inf.
  std::vector<Index> stops_;
  std::int64_t falling_ = 0, finite_ = 0;  // The numbers of slopes of -inf, and of finite ones.
  bool is_defined_ = true;
  double rounding_ = kRounding;
  std::array<int, 2> shifts_{};
  Count random_ = 0, steps_ = 0;

  Index room() const { return std::max(std::ssize(points_), kFewestDrawn); }

  void poll() {
    if (++steps_ % 16384 == 0) interrupt_.check();
  }

  static std::span<Wanted> take_below(std::span<Wanted>& wanted, std::int64_t rank) {
    std::size_t count = 0;
    while (count < wanted.size() && wanted[count].rank < rank) ++count;
    return std::exchange(wanted, wanted.subspan(count)).first(count);
  }

  bool rescale() {
    int span = 0;
    double product = 1;
    for (int k = 0; double Point::* const column : {&Point::x, &Point::y}) {
      double least = kInfinity, most = 0;
      for (const Point& point : points_) {
        const double size = std::abs(point.*column);
        most = std::max(most, size);
        if (size > 0) least = std::min(least, size);
        if (size != std::floor(size)) product = kInfinity;
      }
      product *= 2 * most;
      if (most > 0) span += std::ilogb(most) - std::ilogb(least);
      if (most > 0) shifts_[k] = kTopExponent - std::ilogb(most);
      for (Point& point : points_) point.*column = std::ldexp(point.*column, shifts_[k]);
      ++k;
    }
    if (product < 0x1p53) rounding_ = 0;  // Small whole numbers have exact products.
    return span <= kMostSpan;
  }

  // Negative, 0 or positive as a is less steep than b, as steep or steeper.
  double cross(const Slope& a, const Slope& b) const {
    const double left = (a.to.y - a.from.y) * (b.to.x - b.from.x);
    const double right = (b.to.y - b.from.y) * (a.to.x - a.from.x);
    const bool is_sure = std::abs(left - right) >= rounding_ * (std::abs(left) + std::abs(right));
    return is_sure ? left - right : exact_cross(a, b);
  }

  // Calls passed(first, count, point) where a point moves ahead of those from `first` on.
  template <class Swaps, class Passed>
  void merge_sort(Point* first, Point* last, Swaps swaps, Passed passed) {
    if (last - first <= kShortRun) {
      poll();
      for (Point* next = first; next < last; ++next) {
        const Point point = *next;
        Point* hole = next;
        for (; hole > first && swaps(hole[-1], point); --hole) *hole = hole[-1];
        passed(hole + 1, next - hole, *hole = point);
      }
      return;
    }
    Point* right = first + (last - first) / 2;
    merge_sort(first, right, swaps, passed);
    merge_sort(right, last, swaps, passed);
    if (!swaps(right[-1], *right)) return;
    Point* out = std::partition_point(first, right, [&](Point a) { return !swaps(a, *right); });
    Point *left = buffer_.data(), *stop = std::copy(out, right, left);
    while (left < stop && right < last) {
      if (swaps(*left, *right)) {
        passed(left, stop - left, *right);
        *out++ = *right++;
      } else {
        *out++ = *left++;
      }
    }
    std::copy(left, stop, out);
  }

  // Moves the order on to just below a slope, or just above it. Of the slopes that it passes, it
  // draws as many as there is room for if they are as many as expected.
  Band advance(std::vector<Point>& order, const Slope& to, bool is_above,
               std::int64_t expected = kDrawNone) {
    Band band{0, (expected - 1) / room() + 1};
    std::int64_t next = band.stride / 2;
    auto swaps = [&, to](Point a, Point b) {
      const double sign = cross({a, b}, to);
      return sign < 0 || (sign == 0 && is_above && a.x < b.x);
    };
    auto passed = [&](const Point* first, Index count, Point point) {
      const std::int64_t before = std::exchange(band.count, band.count + count);
      while (next < band.count && std::ssize(band.drawn) < 2 * room()) {
        band.drawn.push_back({first[next - before], point});
        random_ = random_ * 6364136223846793005u + 1442695040888963407u;  // Knuth's generator.
        const double offset = double(random_ >> 11) * 0x1p-53 * double(band.stride);
        next = std::ssize(band.drawn) * band.stride + std::int64_t(offset);
      }
    };
    for (Index start = 0; const Index stop : stops_) {
      merge_sort(order.data() + std::exchange(start, stop), order.data() + stop, swaps, passed);
    }
    return band;
  }

  void found(Wanted& wanted, const Slope& slope) const {
    wanted.rise = std::ldexp(slope.to.y - slope.from.y, -shifts_[1]);
    wanted.run = std::ldexp(slope.to.x - slope.from.x, -shifts_[0]);
    if (std::isinf(wanted.rise) || std::isinf(wanted.run)) {  // Their ratio may still be finite.
      wanted.rise = std::ldexp(slope.to.y - slope.from.y, -shifts_[1] - 1);
      wanted.run = std::ldexp(slope.to.x - slope.from.x, -shifts_[0] - 1);
    }
  }

  // The order has passed `below` slopes. The wanted ones are in the band from there to `top`.
  void narrow(std::vector<Point>& order, const Slope& top, std::int64_t below, Band band,
              std::span<Wanted> wanted) {
    if (wanted.empty()) return;
    const bool is_sparse = band.stride > 1 && std::ssize(band.drawn) < room() / 4;
    if (is_sparse || std::ssize(band.drawn) < band.count / band.stride) {
      std::vector<Point> copy = order;
      band = advance(copy, top, false, band.count);
    }
    std::vector<Slope>& slopes = band.drawn;
    const Index size = std::ssize(slopes);
    Index settled = 0;
    auto at = [&](Index place) {
      if (place >= settled) {
        std::nth_element(slopes.begin() + settled, slopes.begin() + place, slopes.end(),
                         [&](const Slope& a, const Slope& b) { return poll(), cross(a, b) < 0; });
        settled = place + 1;
      }
      return slopes[place];
    };
    if (band.stride == 1) {
      for (Wanted& each : wanted) found(each, at(each.rank - below));
      return;
    }
    const auto margin = Index(kMargin / 2 * std::sqrt(double(size)));
    auto place = [&](std::size_t k) { return Index((wanted[k].rank - below) / band.stride); };
    std::vector<std::pair<Slope, std::int64_t>> pivots;  // With the slopes expected up to each.
    for (std::size_t first = 0, last = 0; first < wanted.size(); first = ++last) {
      while (last + 1 < wanted.size() && place(last + 1) - place(last) <= 2 * margin) ++last;
      const Index low = std::max<Index>(place(first) - margin, 0);
      const Index high = std::min(place(last) + margin, size - 1);
      pivots.emplace_back(at(low), kDrawNone);
      pivots.emplace_back(at(high), (high - low) * band.stride);
    }
    slopes = std::vector<Slope>();
    const std::int64_t end = below + band.count;
    for (const auto& [pivot, expected] : pivots) {
      if (wanted.empty()) return;
      std::vector<Point> start = order;
      Band less = advance(order, pivot, false, expected);
      const std::int64_t reached = below + less.count;
      narrow(start, pivot, below, std::move(less), take_below(wanted, reached));
      below = reached + advance(order, pivot, true).count;
      for (Wanted& each : take_below(wanted, below)) found(each, pivot);
    }
    narrow(order, top, below, {end - below}, wanted);
  }
};

}  // namespace rankwise::trend
