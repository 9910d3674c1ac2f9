// The innermost loops, each in portable form and with AVX2. Both give identical results.
#pragma once

#include <atomic>
#include <functional>
#include <numeric>
#include <vector>

#include "base/sample.hpp"

#if defined(__x86_64__) && defined(__GNUC__) && !defined(_MSC_VER)
#define RANKWISE_AVX2
#include <immintrin.h>
#endif

namespace rankwise {

inline std::atomic<bool> vector_code_wanted{true};

inline bool vector_code_in_use() {
#ifdef RANKWISE_AVX2
  return vector_code_wanted.load(std::memory_order_relaxed) && __builtin_cpu_supports("avx2");
#else
  return false;
#endif
}

// Sums are counted in blocks of at least this many rows.
inline constexpr Index kBlockRows = 512;

// Bytes are compared this many at a time.
inline constexpr Index kByteLanes = 32;

// Collects the sums in (low, limit] while they are counted. It is meant for a band so narrow that
// few rows meet it, and gives up if it grows long.
struct Band {
  static constexpr bool kCollects = true;
  static constexpr Index kRoom = 1 << 14;
  double low, limit;
  std::vector<double> sums = {};

  bool is_full() const { return std::ssize(sums) >= kRoom; }

  // Takes a row's sums from column `stop` - 1 down to `start`.
  void take(double row, const double* b, Index start, Index stop) {
    for (; stop > start && row + b[stop - 1] > low && !is_full(); --stop) {
      if (row + b[stop - 1] <= limit) sums.push_back(row + b[stop - 1]);
    }
  }
};

// Only counts.
struct Limit {
  static constexpr bool kCollects = false;
  double limit;
};

namespace portable {

// A walk down the staircase that parts the sums <= limit from the others.
struct Walk {
  const double *row, *end;
  Index columns;

  template <class Goal>
  void step(const double* b, double limit, Goal& goal, Count& count) {
    const double sum = *row + b[columns - 1];
    const Index within = sum <= limit;
    if constexpr (Goal::kCollects) {
      if (within + Index(sum > goal.low) == 2) [[unlikely]]
        goal.take(*row, b, 0, columns);
    }
    count += columns & -within;
    row += within;
    columns += within - 1;
  }
  Index safe_steps() const { return std::min(end - row, columns); }
};

inline Walk start(const double* row, const double* end, const double* b, Index m, double limit) {
  return {row, end, bisect(0, m, [&](Index j) { return *row + b[j] <= limit; })};
}

template <class Goal>
Count finish(Walk walk, const double* b, Goal& goal) {
  Count count = 0;
  while (walk.safe_steps() > 0) walk.step(b, goal.limit, goal, count);
  return count;
}

// Each step waits for the one before it, so four walks advance in turn.
template <class Goal>
Count count_sums(const double* a, Index n, const double* b, Index m, Goal& goal) {
  if (n < 64) return finish({a, a + n, m}, b, goal);
  const double limit = goal.limit;
  auto quarter = [&](Index k) { return start(a + n * k / 4, a + n * (k + 1) / 4, b, m, limit); };
  Walk walks[] = {quarter(0), quarter(1), quarter(2), quarter(3)};
  Count count = 0;
  while (Index steps = std::min({walks[0].safe_steps(), walks[1].safe_steps(),
                                 walks[2].safe_steps(), walks[3].safe_steps()})) {
    for (; steps > 0; --steps) {
      walks[0].step(b, limit, goal, count);
      walks[1].step(b, limit, goal, count);
      walks[2].step(b, limit, goal, count);
      walks[3].step(b, limit, goal, count);
    }
  }
  for (const Walk& walk : walks) count += finish(walk, b, goal);
  return count;
}

inline Index count_bytes_below(const std::int8_t* bytes, Index n, std::int8_t limit) {
  std::uint8_t lanes[kByteLanes] = {};
  for (Index i = 0; i < n; i += kByteLanes) {
    for (Index k = 0; k < kByteLanes; ++k) lanes[k] += bytes[i + k] < limit;
  }
  return std::accumulate(lanes, lanes + kByteLanes, std::uint16_t{}, std::plus<std::uint16_t>());
}

}  // namespace portable

#ifdef RANKWISE_AVX2
namespace avx2 {

// The same walk in tiles of 4 by 4 sums; the lowest sum of the tile's last row picks the way.
template <class Goal>
__attribute__((target("avx2"), always_inline)) inline void step(portable::Walk& walk,
                                                                const double* b, double limit,
                                                                Goal& goal, __m256i& in_tiles,
                                                                Count& beside) {
  // A block of rows is too short for the processor to foresee the next in time.
  prefetch(walk.row, kBlockRows), prefetch(b, walk.columns - kBlockRows);
  const __m256d columns = _mm256_loadu_pd(b + (walk.columns -= 4)), limits = _mm256_set1_pd(limit);
  [[maybe_unused]] __m256d in_band = _mm256_setzero_pd();
  for (Index k = 0; k < 4; ++k) {
    const __m256d sums = _mm256_add_pd(columns, _mm256_broadcast_sd(walk.row + k));
    const __m256d within = _mm256_cmp_pd(sums, limits, _CMP_LE_OQ);
    in_tiles = _mm256_sub_epi64(in_tiles, _mm256_castpd_si256(within));
    if constexpr (Goal::kCollects) {
      const __m256d above = _mm256_cmp_pd(sums, _mm256_broadcast_sd(&goal.low), _CMP_GT_OQ);
      in_band = _mm256_or_pd(in_band, _mm256_and_pd(within, above));
    }
  }
  const Index down = -Index(walk.row[3] + b[walk.columns] <= limit);
  if constexpr (Goal::kCollects) {
    if (_mm256_movemask_pd(in_band)) [[unlikely]] {
      // On the way down, no later tile holds these rows' lower columns.
      for (Index k = 0; k < 4; ++k)
        goal.take(walk.row[k], b, down ? 0 : walk.columns, walk.columns + 4);
    }
  }
  beside += walk.columns & down;
  walk.row += 4 & down;
  walk.columns += 4 & down;
}

template <class Goal>
__attribute__((target("avx2"))) Count count_sums(const double* a, Index n, const double* b, Index m,
                                                 Goal& goal) {
  const double limit = goal.limit;
  __m256i in_tiles = _mm256_setzero_si256();
  Count beside = 0, rest = 0;
  const Index half = n < 64 ? 0 : n / 8 * 4;
  portable::Walk first{a, a + half, m}, second{a, a + n, m};
  if (half) second = portable::start(a + half, a + n, b, m, limit);
  while (Index steps = std::min(first.safe_steps(), second.safe_steps()) / 4) {
    for (; steps > 0; --steps) {
      step(first, b, limit, goal, in_tiles, beside);
      step(second, b, limit, goal, in_tiles, beside);
    }
  }
  for (portable::Walk walk : {first, second}) {
    while (walk.safe_steps() >= 4) step(walk, b, limit, goal, in_tiles, beside);
    rest += portable::finish(walk, b, goal);
  }
  Count lanes[4];
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(lanes), in_tiles);
  return lanes[0] + lanes[1] + lanes[2] + lanes[3] + 4 * beside + rest;
}

__attribute__((target("avx2"))) inline Index count_bytes_below(const std::int8_t* bytes, Index n,
                                                               std::int8_t limit) {
  const __m256i limits = _mm256_set1_epi8(limit), zeros = _mm256_setzero_si256();
  __m256i lanes = zeros;
  for (Index i = 0; i < n; i += kByteLanes) {
    const __m256i some = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(bytes + i));
    lanes = _mm256_sub_epi8(lanes, _mm256_cmpgt_epi8(limits, some));
  }
  const __m256i sums = _mm256_sad_epu8(lanes, zeros);
  return sums[0] + sums[1] + sums[2] + sums[3];
}

template <class Work>
__attribute__((target("avx2"), flatten)) void run(Work& work) {
  work();
}

}  // namespace avx2
#endif

// How many of the sums a[i] + b[j] are at most the goal's limit, for ascending a and b.
template <class Goal>
Count count_sums(const double* a, Index n, const double* b, Index m, Goal& goal) {
#ifdef RANKWISE_AVX2
  if (vector_code_in_use()) return avx2::count_sums(a, n, b, m, goal);
#endif
  return portable::count_sums(a, n, b, m, goal);
}

// `n` is a multiple of kByteLanes, and at most 255 times that, since each lane counts in a byte.
inline Index count_bytes_below(const std::int8_t* bytes, Index n, std::int8_t limit) {
#ifdef RANKWISE_AVX2
  if (vector_code_in_use()) return avx2::count_bytes_below(bytes, n, limit);
#endif
  return portable::count_bytes_below(bytes, n, limit);
}

// Runs plain loops with the vector instructions that the compiler finds for them.
template <class Work>
void vectorised(Work work) {
#ifdef RANKWISE_AVX2
  if (vector_code_in_use()) return avx2::run(work);
#endif
  work();
}

// Sums are kept in this many parts, whatever the width of the processor's vectors.
inline constexpr Index kLanes = 8;

inline Index whole_lanes(Index count) { return (count + kLanes - 1) & -kLanes; }

// That many doubles, with arithmetic lane by lane.
struct alignas(32) Pack {
#ifdef __GNUC__
  typedef double Part __attribute__((vector_size(32), aligned(8), may_alias));
#else
  using Part = double;
#endif
  static constexpr Index kParts = kLanes * sizeof(double) / sizeof(Part);
  Part parts[kParts];

  Pack(double each = 0) {
    for (Part& part : parts) part = each - Part{};
  }
  static Pack load(const double* from) {
    Pack pack;
    for (Index i = 0; i < kParts; ++i) pack.parts[i] = reinterpret_cast<const Part*>(from)[i];
    return pack;
  }
  void store(double* to) const {
    for (Index i = 0; i < kParts; ++i) reinterpret_cast<Part*>(to)[i] = parts[i];
  }
  double& operator[](Index i) { return reinterpret_cast<double*>(parts)[i]; }
  double operator[](Index i) const { return reinterpret_cast<const double*>(parts)[i]; }

  double sum() const {
    const Pack& a = *this;
    return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]));
  }
#define RANKWISE_LANE_BY_LANE(op)                                               \
  friend Pack operator op(const Pack& a, const Pack& b) {                       \
    Pack out;                                                                   \
    for (Index i = 0; i < kParts; ++i) out.parts[i] = a.parts[i] op b.parts[i]; \
    return out;                                                                 \
  }
  RANKWISE_LANE_BY_LANE(+) RANKWISE_LANE_BY_LANE(-) RANKWISE_LANE_BY_LANE(*)
#undef RANKWISE_LANE_BY_LANE
};

// The sum of a[i] * b[i], or of a[i] where there is no b.
inline double dot(const double* a, const double* b, Index n) {
  double total = 0;
  const Index whole = n & -kLanes;
  if (whole > 0)
    vectorised([&] {
      Pack sums;
      for (Index k = 0; k < whole; k += kLanes)
        sums = sums + Pack::load(a + k) * (b ? Pack::load(b + k) : 1);
      total = sums.sum();
    });
  for (Index k = whole; k < n; ++k) total += a[k] * (b ? b[k] : 1);
  return total;
}

// out = a + factor * b, where `out` may be `a`.
inline void add_scaled(double* out, const double* a, double factor, const double* b, Index n) {
  vectorised([=] {
    Index i = 0;
    for (; i + kLanes <= n; i += kLanes)
      (Pack::load(a + i) + Pack::load(b + i) * factor).store(out + i);
    for (; i < n; ++i) out[i] = a[i] + factor * b[i];
  });
}

}  // namespace rankwise
