// The innermost loops, each in portable form and with AVX2. Both give identical results.
#pragma once

#include <atomic>

#include "sample.hpp"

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

namespace portable {

// A walk down the staircase that parts the sums <= limit from the others.
struct Walk {
  const double *row, *end;
  Index columns;

  void step(const double* b, double limit, Count& count) {
    const Index within = *row + b[columns - 1] <= limit;
    count += columns & -within;
    row += within;
    columns += within - 1;
  }
  Index safe_steps() const { return std::min(end - row, columns); }
};

inline Count finish(Walk walk, const double* b, double limit) {
  Count count = 0;
  while (walk.safe_steps() > 0) walk.step(b, limit, count);
  return count;
}

// Each step waits for the one before it, so four walks advance in turn.
inline Count count_sums(const double* a, Index n, const double* b, Index m, double limit) {
  if (n < 64) return finish({a, a + n, m}, b, limit);
  auto quarter = [&](Index k) {
    const double* row = a + n * k / 4;
    return Walk{row, a + n * (k + 1) / 4,
                bisect(0, m, [&](Index j) { return *row + b[j] <= limit; })};
  };
  Walk walks[] = {quarter(0), quarter(1), quarter(2), quarter(3)};
  Count count = 0;
  while (Index steps = std::min({walks[0].safe_steps(), walks[1].safe_steps(),
                                 walks[2].safe_steps(), walks[3].safe_steps()})) {
    for (; steps > 0; --steps) {
      walks[0].step(b, limit, count);
      walks[1].step(b, limit, count);
      walks[2].step(b, limit, count);
      walks[3].step(b, limit, count);
    }
  }
  for (const Walk& walk : walks) count += finish(walk, b, limit);
  return count;
}

inline void add_scaled(double* out, const double* a, double factor, const double* b, Index n) {
  for (Index i = 0; i < n; ++i) out[i] = a[i] + factor * b[i];
}

}  // namespace portable

#ifdef RANKWISE_AVX2
namespace avx2 {

// The same walk in tiles of 8 by 8 sums; the tile's lowest sum in its last row picks the way.
__attribute__((target("avx2"))) inline Count count_sums(const double* a, Index n, const double* b,
                                                        Index m, double limit) {
  const __m256d limits = _mm256_set1_pd(limit);
  __m256i left = _mm256_setzero_si256(), right = left;
  Count count = 0;
  Index i = 0;
  while (i + 8 <= n && m >= 8) {
    const __m256d low = _mm256_loadu_pd(b + m - 8), high = _mm256_loadu_pd(b + m - 4);
    for (Index k = 0; k < 8; ++k) {
      const __m256d row = _mm256_broadcast_sd(a + i + k);
      left = _mm256_sub_epi64(
          left, _mm256_castpd_si256(_mm256_cmp_pd(_mm256_add_pd(row, low), limits, _CMP_LE_OQ)));
      right = _mm256_sub_epi64(
          right, _mm256_castpd_si256(_mm256_cmp_pd(_mm256_add_pd(row, high), limits, _CMP_LE_OQ)));
    }
    const Index down = a[i + 7] + b[m - 8] <= limit;
    count += (8 * (m - 8)) & -down;
    i += 8 * down;
    m += 8 * down - 8;
  }
  Count lanes[4];
  _mm256_storeu_si256(reinterpret_cast<__m256i*>(lanes), _mm256_add_epi64(left, right));
  count += lanes[0] + lanes[1] + lanes[2] + lanes[3];
  return count + portable::finish({a + i, a + n, m}, b, limit);
}

__attribute__((target("avx2"), flatten)) inline void add_scaled(double* out, const double* a,
                                                                double factor, const double* b,
                                                                Index n) {
  portable::add_scaled(out, a, factor, b, n);
}

}  // namespace avx2
#endif

// How many of the sums a[i] + b[j] are at most `limit`, for ascending a and b.
inline Count count_sums(const double* a, Index n, const double* b, Index m, double limit) {
#ifdef RANKWISE_AVX2
  if (vector_code_in_use()) return avx2::count_sums(a, n, b, m, limit);
#endif
  return portable::count_sums(a, n, b, m, limit);
}

// out = a + factor * b, where `out` may be `a`.
inline void add_scaled(double* out, const double* a, double factor, const double* b, Index n) {
#ifdef RANKWISE_AVX2
  if (vector_code_in_use()) return avx2::add_scaled(out, a, factor, b, n);
#endif
  portable::add_scaled(out, a, factor, b, n);
}

}  // namespace rankwise
