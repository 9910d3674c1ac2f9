// A sum of series terms as a mixture over K, the total of their k. A draw outside the first tie
// adds about the same to every stratum's weighted sum, so the lumps of the strata line up.
#pragma once

#include "base/vector_loops.hpp"
#include "tied/series/series_term.hpp"

namespace rankwise {

// For each K, the moments of the remainder, sum - centre - (K - centre_count) * step.
class ByCount {
 public:
  ByCount(const SeriesTerm& term, double step)
      : first(term.first_count), step_(step), centre_(term.whole.mean) {
    for (Index i = 0; i < std::ssize(term.components); ++i) {
      centre_count_ += term.components[i].mass * (first + double(i));
    }
    double k = first;
    for (const auto& [mass, mean, variance, third, fourth, within] : term.components) {
      const double d = mean - trend(k++), square = d * d;
      rows_[0].push_back(mass);
      rows_[1].push_back(mass * d);
      rows_[2].push_back(mass * (variance + square) / 2);
      rows_[3].push_back(mass * (third + d * (3 * variance + square)) / 6);
      rows_[4].push_back(
          mass / 24 *
          (fourth + 4 * d * third + 3 * variance * variance + square * (6 * variance + square)));
      rows_[kWithin].push_back(mass * within);
    }
  }

  double first;  // The least K.

  Index size() const { return std::ssize(rows_[0]); }

  // With an independent sum added.
  void add(const ByCount& other) {
    Rows sum;
    for (std::vector<double>& row : sum) row.resize(size() + other.size() - 1);
    for (Index i = 0; i < other.size(); ++i) {
      auto add_product = [&](int to, int own, int others) {
        double* out = sum[to].data() + i;
        add_scaled(out, out, other.rows_[others][i], rows_[own].data(), size());
      };
      for (int order = 0; order < kWithin; ++order) {
        for (int own = 0; own <= order; ++own) add_product(order, own, order - own);
      }
      add_product(kWithin, kWithin, 0);
      add_product(kWithin, 0, kWithin);
    }
    rows_ = std::move(sum);
    first += other.first;
    centre_ += other.centre_;
    centre_count_ += other.centre_count_;
    trim();
  }

  ByCount repeated(std::int64_t copies) const {
    if (copies == 1) return *this;
    ByCount sum = repeated(copies / 2);
    sum.add(ByCount(sum));
    if (copies % 2) sum.add(*this);
    return sum;
  }

  std::vector<Component> components() const {
    std::vector<Component> found;
    for (Index i = 0; i < size(); ++i) {
      const double mass = rows_[0][i], m1 = rows_[1][i] / mass, m2 = 2 * rows_[2][i] / mass;
      const double m3 = 6 * rows_[3][i] / mass, m4 = 24 * rows_[4][i] / mass;
      const double variance = m2 - m1 * m1, third = m3 - m1 * (3 * variance + m1 * m1);
      const double fourth =
          m4 - 4 * m1 * third - 3 * variance * variance - m1 * m1 * (6 * variance + m1 * m1);
      const double rounding = kMomentRounding * m2 + kStepRounding * step_ * step_;
      found.push_back({mass, trend(first + double(i)) + m1, variance > rounding ? variance : 0,
                       third, fourth, rows_[kWithin][i] / mass});
    }
    return found;
  }

 private:
  // Rows 0 to 4 hold E[remainder^r; K] / r!, and the last E[the terms' own fourth cumulants; K].
  static constexpr int kWithin = 5;
  using Rows = std::array<std::vector<double>, kWithin + 1>;
  // Measured: of a variance, relative to the second moment and to the square of the step.
  static constexpr double kMomentRounding = 1e-12, kStepRounding = 1e-16;

  double step_, centre_, centre_count_ = 0;
  Rows rows_;

  double trend(double count) const { return centre_ + (count - centre_count_) * step_; }

  // Leaves out as much as a term does.
  void trim() {
    Index start = 0, stop = size();
    for (double lost = rows_[0][0]; lost < SeriesTerm::kLeftOut / 2;) lost += rows_[0][++start];
    for (double lost = rows_[0][stop - 1]; lost < SeriesTerm::kLeftOut / 2;) {
      lost += rows_[0][--stop - 1];
    }
    for (std::vector<double>& row : rows_) row = {row.begin() + start, row.begin() + stop};
    first += double(start);
  }
};

}  // namespace rankwise
