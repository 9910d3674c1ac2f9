// Phasors, which are points on the unit circle, many at a time, and the fast Fourier transform.
#pragma once

#include <bit>
#include <numbers>

#include "base/vector_loops.hpp"

namespace rankwise {

// An angle in 2^-64 of a turn. Multiples and sums wrap around exactly, so no digit is lost.
using Angle = Count;

inline double turns_of(Angle angle) { return double(std::int64_t(angle)) * 0x1p-64; }

// Whole turns drop out.
inline Angle angle_of_turns(double turns) {
  constexpr double kRounder = 0x1.8p52;  // Adding it leaves a whole number.
  return Count(std::int64_t((turns - ((turns + kRounder) - kRounder)) * 0x1p63)) * 2;
}

// `part` of `period` turns, where period is a power of two or below 2^31.
inline Angle angle_of(std::int64_t part, std::int64_t period) {
  const Count whole = ~Count{0} / Count(period), left = ~Count{0} % Count(period) + 1;
  if (left == Count(period)) return Count(part) * (whole + 1);
  return Count(part) * whole + Count(part * std::int64_t(left) / period);
}

template <class Real>
struct ComplexOf {
  Real re = 0, im = 0;

  ComplexOf operator+(const ComplexOf& b) const { return {re + b.re, im + b.im}; }
  ComplexOf operator-(const ComplexOf& b) const { return {re - b.re, im - b.im}; }
  ComplexOf operator*(const ComplexOf& b) const {
    return {re * b.re - im * b.im, re * b.im + im * b.re};
  }
  ComplexOf operator*(double b) const { return {re * b, im * b}; }
  ComplexOf operator+(double b) const { return {re + b, im}; }
  ComplexOf conjugate() const { return {re, im * -1}; }
  Real norm() const { return re * re + im * im; }
  // (1 + z)^2 - 1
  ComplexOf squared_less_one() const { return {re * (re + 2) - im * im, (im + im) * (re + 1)}; }
};
using Complex = ComplexOf<double>;
using Lanes = ComplexOf<Pack>;

inline Lanes in_all_lanes(Complex z) { return {z.re, z.im}; }
inline Complex lane_of(const Lanes& z, Index i) { return {z.re[i], z.im[i]}; }
inline void set_lane(Lanes& z, Index i, Complex to) { z.re[i] = to.re, z.im[i] = to.im; }

// exp(2 pi i turns) - 1, for at most half a turn. It is accurate near 0, has no branch, and does
// not depend on the C library.
template <class Real>
ComplexOf<Real> phasor_less_one(const Real& turns) {
  const Real x = turns * (std::numbers::pi / 2), s = x * x;
  const Real sine =
      x - x * s *
              (1. / 6 -
               s * (1. / 120 -
                    s * (1. / 5040 - s * (1. / 362880 -
                                          s * (1. / 39916800 - s * (1. / 6227020800 -
                                                                    s * (1. / 1307674368000)))))));
  const Real less_one =
      s * (s * (1. / 24 -
                s * (1. / 720 - s * (1. / 40320 -
                                     s * (1. / 3628800 - s * (1. / 479001600 -
                                                              s * (1. / 87178291200 -
                                                                   s * (1. / 20922789888000))))))) -
           0.5);
  return ComplexOf<Real>{less_one, sine}.squared_less_one().squared_less_one();
}

inline Complex phasor(double turns) { return phasor_less_one(turns) + 1; }

// Complex numbers. The length is rounded up to whole lanes, and the rest is 0.
struct Phasors {
  std::vector<double> re, im;

  explicit Phasors(Index size = 0) { reset(size); }
  void reset(Index size) { re.assign(whole_lanes(size), 0), im.assign(re.size(), 0); }
  Index size() const { return std::ssize(re); }

  Complex operator[](Index i) const { return {re[i], im[i]}; }
  void set(Index i, Complex z) { re[i] = z.re, im[i] = z.im; }
  Lanes lanes(Index first) const {
    return {Pack::load(re.data() + first), Pack::load(im.data() + first)};
  }
  void put(Index first, const Lanes& z) {
    z.re.store(re.data() + first), z.im.store(im.data() + first);
  }

  // Makes entry i the phasor of angle(i), less one, for the first `count`.
  template <class Angles>
  void set_less_one(Index count, Angles angle) {
    for (Index i = 0; i < whole_lanes(count); ++i) re[i] = i < count ? turns_of(angle(i)) : 0;
    vectorised([&] {
      for (Index first = 0; first < count; first += kLanes)
        put(first, phasor_less_one(lanes(first).re));
    });
  }
};

// Turns coefficients a[k] into the sums of a[k] exp(2 pi i j k / size), by decimation in frequency.
class Fourier {
 public:
  explicit Fourier(Index length) : size(length), twiddles_(length), places_(length) {
    Phasors top(size / 2);
    top.set_less_one(size / 2, [&, step = angle_of(1, size)](Index k) { return Count(k) * step; });
    for (Index half = 1; half < size; half *= 2) {
      const Index step = size / 2 / half;
      for (Index k = 0; k < half; ++k) {
        twiddles_.set(half + k, top[k * step] + 1);
        places_[half + k] = places_[k] + std::uint32_t(step);
      }
    }
  }

  const Index size;  // A power of two, and at least a lane.

  // Where the transform leaves the sum for j.
  Index place(Index j) const { return places_[j]; }

  void transform(Phasors& a) const {
    vectorised([&] {
      for (Index half = size / 2; half >= kLanes; half /= 2) {
        for (Index start = 0; start < size; start += 2 * half) {
          for (Index k = 0; k < half; k += kLanes) {
            const Lanes low = a.lanes(start + k), high = a.lanes(start + half + k);
            a.put(start + k, low + high),
                a.put(start + half + k, (low - high) * twiddles_.lanes(half + k));
          }
        }
      }
      static_assert(kLanes == 8);
      for (Index start = 0; start < size; start += kLanes) {
        Complex z[kLanes];
        for (Index i = 0; i < kLanes; ++i) z[i] = a[start + i];
        auto cross = [&](Index i, Index k, auto turn) {
          const Complex difference = z[i] - z[k];
          z[i] = z[i] + z[k], z[k] = turn(difference);
        };
        auto same = [](Complex c) { return c; };
        auto quarter = [](Complex c) { return Complex{-c.im, c.re}; };
        auto eighth = [](Complex c) {
          return Complex{c.re - c.im, c.re + c.im} * (std::numbers::sqrt2 / 2);
        };
        cross(0, 4, same), cross(1, 5, eighth), cross(2, 6, quarter);
        cross(3, 7, [&](Complex c) { return quarter(eighth(c)); });
        cross(0, 2, same), cross(1, 3, quarter), cross(4, 6, same), cross(5, 7, quarter);
        cross(0, 1, same), cross(2, 3, same), cross(4, 5, same), cross(6, 7, same);
        for (Index i = 0; i < kLanes; ++i) a.set(start + i, z[i]);
      }
    });
  }

 private:
  Phasors twiddles_;
  std::vector<std::uint32_t> places_;
};

}  // namespace rankwise
