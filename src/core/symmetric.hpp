// Elementary symmetric polynomials from power sums, by Newton's identities, at many frequencies.
#pragma once

#include <complex>
#include <vector>

#include "team.hpp"

namespace rankwise {

// Complex numbers at a few frequencies, laid out so that compilers use vector instructions.
struct Lanes {
  static constexpr Index kWidth = 4;
  double real[kWidth] = {}, imag[kWidth] = {};

  void add(double factor, const Lanes& a) {
    for (Index i = 0; i < kWidth; ++i) real[i] += factor * a.real[i], imag[i] += factor * a.imag[i];
  }
  Lanes operator*(const Lanes& b) const {
    Lanes product;
    for (Index i = 0; i < kWidth; ++i) {
      product.real[i] = real[i] * b.real[i] - imag[i] * b.imag[i];
      product.imag[i] = real[i] * b.imag[i] + imag[i] * b.real[i];
    }
    return product;
  }
};

// Row r - 1 of `spectra` holds the r-th power sum, with frequency j at place r j modulo `size`.
class Symmetric {
 public:
  Symmetric(const std::complex<double>* spectra, Index powers, Index size, Index terms)
      : polynomials(terms), spectra_(spectra), size_(size), sums_(powers) {}

  // Entry k is k! times the k-th polynomial.
  std::vector<Lanes> polynomials;

  void evaluate(const Index (&frequencies)[Lanes::kWidth]) {
    for (Index i = 0; i < Lanes::kWidth; ++i) {
      polynomials[0].real[i] = 1;
      for (Index r = 0, place = 0; r < std::ssize(sums_); ++r) {
        place += frequencies[i];
        place -= place >= size_ ? size_ : 0;
        sums_[r].real[i] = spectra_[r * size_ + place].real();
        sums_[r].imag[i] = spectra_[r * size_ + place].imag();
      }
    }
    for (Index k = 1; k < std::ssize(polynomials); ++k) {
      Lanes total;
      double factor = 1;
      for (Index r = 1; r <= std::min(k, std::ssize(sums_)); factor *= double(r++ - k)) {
        total.add(factor, sums_[r - 1] * polynomials[k - r]);
      }
      polynomials[k] = total;
    }
  }

 private:
  const std::complex<double>* spectra_;
  Index size_;
  std::vector<Lanes> sums_;
};

// The sum of weights[a][b] * first[a] * second[b], at each frequency. Those are in [0, size).
inline void weigh_products(Symmetric first, Symmetric second, const double* weights,
                           const std::vector<Index>& frequencies, std::complex<double>* out,
                           Interrupt& interrupt) {
  const Index height = std::ssize(first.polynomials), width = std::ssize(second.polynomials);
  const Index count = std::ssize(frequencies);
  std::vector<std::vector<Index>> used(height);
  for (Index cell = 0; cell < height * width; ++cell) {
    if (weights[cell] != 0) used[cell / width].push_back(cell % width);
  }
  for (Index start = 0; start < count; start += Lanes::kWidth) {
    if (start % 1024 == 0) interrupt.check();
    const Index lanes = std::min(Lanes::kWidth, count - start);
    Index block[Lanes::kWidth] = {};
    std::copy_n(frequencies.begin() + start, lanes, block);
    first.evaluate(block), second.evaluate(block);
    Lanes total;
    for (Index a = 0; a < height; ++a) {
      if (used[a].empty()) continue;
      Lanes row;
      for (const Index b : used[a]) row.add(weights[a * width + b], second.polynomials[b]);
      total.add(1, first.polynomials[a] * row);
    }
    for (Index i = 0; i < lanes; ++i) out[start + i] = {total.real[i], total.imag[i]};
  }
}

}  // namespace rankwise
