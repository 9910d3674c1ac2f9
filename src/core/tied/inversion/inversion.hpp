// The characteristic function on a contour: `plan` picks the cheapest of three ways to it within a
// budget, `evaluate` hands over its values, and `error` bounds what a tail made of them is off by.
#pragma once

#include "tied/inversion/contour.hpp"
#include "tied/inversion/frequencies.hpp"

namespace rankwise {

// Up to a lane of frequencies, in turns / period.
struct Batch {
  std::int64_t numbers[kLanes] = {};
  Index size = 0;
};

class Inversion {
 public:
  // The contour has its periods.
  Inversion(const Contour& contour, Goal goal, Team team)
      : contour_(contour),
        tilted_(contour.tilted),
        goal_(goal),
        team_(team),
        frequencies_(tilted_, contour.period, contour.highest,
                     goal.allows(kCauchy) ? contour.cauchy_threshold() : contour.threshold(),
                     goal.allows(kScanByTransform)),
        newton_(tilted_, contour.most, std::exp(-contour.depth) * accuracy::kPowersShare) {}

  // Takes the work from the budget, and returns whether that lasted. If not, the budget is left
  // below 0 by about what it lacks, where that is known.
  bool plan(double& budget) {
    if (frequencies_.scan_cost > std::min(budget / 2, cost::kLongestScan)) return false;
    if (frequencies_.scan_cost < cost::kForetoldScan) {
      budget -= frequencies_.scan_cost;
    } else if (is_hopeless(budget - frequencies_.scan_cost)) {
      budget = -1;
      return false;
    }
    // A long scan that was not ruled out is free, since to give up after it would waste it.
    frequencies_.scan(team_);
    const double count = double(frequencies_.count());
    const double direct = work_by_power_sums(count), transformed = work_by_transforms(count);
    const double by_newton = std::min(direct, transformed);
    // The product is planned only as far as it can still be the cheapest.
    const double allowed = std::min(budget, by_newton);
    if (double left = allowed; plan_product(left, by_newton)) {
      route_ = kProduct;
      budget -= allowed - left;
      return true;
    }
    route_ = direct < transformed ? kPowerSums : kTransforms;
    budget = std::isinf(by_newton) ? -1 : budget - by_newton;
    return budget >= 0;
  }

  Routes routes() const {
    Routes found = route_;
    if (frequencies_.is_by_transform) found |= kScanByTransform;
    if (frequencies_.threshold > std::max(contour_.threshold(), 0.0)) found |= kCauchy;
    if (contour_.is_smoothed()) found |= kSmoothed;
    if (tilted_.is_merged) found |= kMerged;
    return found;
  }

  // Calls add(batch, values, part) for the frequencies that matter, where `values` has an entry for
  // each number of draws from the fewest on. Returns the parts. They depend on the cells alone, so
  // the rounding does not depend on the threads.
  template <class Part, class Add>
  std::vector<Part> evaluate(Add add) const {
    if (route_ == kProduct) return by_product<Part>(add);
    return route_ == kPowerSums ? by_power_sums<Part>(add) : by_transforms<Part>(add);
  }

  // Of a tail with this value and amplitude, whose terms' sizes add up to `magnitude`.
  double error(double value, double amplitude, double magnitude) const {
    const double left_out =
        accuracy::truncation(contour_.depth, double(contour_.period)) + tilted_.frozen_chance;
    const double each =
        newton_.growth * accuracy::transform_rounding(tilted_.draws_variance, tilted_.distinct());
    const double whole = tilted_.rounding + (tilted_.is_merged ? accuracy::kMergedRounding : 0);
    return amplitude * left_out + magnitude * each + std::abs(value) * whole;
  }

 private:
  const Contour& contour_;
  const TiltedUrn& tilted_;
  const Goal goal_;
  const Team team_;
  Frequencies frequencies_;
  const PowerSums newton_;
  const double least_sum_ = contour_.threshold();
  const double work_of_point_ =
      cost::product_point(Product::multiplications(tilted_), double(contour_.draws_range()));
  std::vector<Product::Window> windows_;
  Route route_ = kProduct;

  // ---- Planning

  double work_of_terms() const { return cost::terms(double(contour_.terms.size())); }
  double work_after_sums() const { return work_of_terms() + newton_.work_of_identities(); }

  double work_by_power_sums(double count) const {
    if (newton_.powers == 0 || !goal_.allows(kPowerSums)) return kInfinity;
    return count * (work_after_sums() + newton_.work_of_sums());
  }

  double work_by_transforms(double count) const {
    const bool fits = !tilted_.is_merged && std::has_single_bit(Count(contour_.period));
    if (newton_.powers == 0 || !fits || !goal_.allows(kTransforms)) return kInfinity;
    return cost::kShareAfterTransform * count * work_after_sums() +
           double(newton_.powers) * Spectrum::work(tilted_, contour_.period) +
           double(contour_.period);
  }

  // Proved: turned further than this from the real axis, the sum is below the threshold.
  std::int32_t window_size(Complex sum) const {
    const double period = double(contour_.second_period),
                 cosine = least_sum_ / std::sqrt(sum.norm());
    if (!(cosine > -1)) return std::int32_t(period);
    const double half = std::acos(std::min(cosine, 1.0)) * period / (2 * std::numbers::pi);
    return std::int32_t(std::min(2 * std::ceil(half - 0.5) + 1, period));
  }

  double work_of_window(std::int32_t size) const {
    if (!goal_.allows(kProduct) || windows_.size() >= cost::kMostWindows) return kInfinity;
    return work_of_terms() + cost::product_window(tilted_.distinct()) +
           work_of_point_ * double(whole_lanes(size));
  }

  bool is_hopeless(double budget) const {
    auto work = [&](Complex sum) { return work_of_window(window_size(sum)); };
    return frequencies_.foretells(work, [&](double count, double by_product) {
      return std::min({by_product, work_by_power_sums(count), work_by_transforms(count)}) > budget;
    });
  }

  bool plan_product(double& budget, double rival) {
    if (!cost::may_product_win(rival, double(frequencies_.count()), tilted_.distinct(),
                               tilted_.draws_variance)) {
      return false;
    }
    const double turn = double(contour_.second_period) / (2 * std::numbers::pi);
    std::int32_t size = 0;
    auto work = [&](Complex sum) { return work_of_window(size = window_size(sum)); };
    auto keep = [&](std::int64_t j, Complex sum) {
      const double centre = tilted_.is_free ? 0 : std::round(-std::atan2(sum.im, sum.re) * turn);
      windows_.push_back({j, std::int32_t(centre), size});
    };
    return goal_.allows(kProduct) && frequencies_.refine(budget, team_.interrupt, work, keep);
  }

  // ---- Computing

  // Calls work(first, stop, part) for runs of `count` items, each of which is about this much work.
  template <class Part, class Work>
  std::vector<Part> in_parts(Index count, double each, Work work) const {
    const Index size = whole_lanes(Index(cost::kPart / each) + 1);
    std::vector<Part> parts((count + size - 1) / size);
    team_.for_each(std::ssize(parts), 1,
                   [&](Index k) { work(k * size, std::min(count, (k + 1) * size), parts[k]); });
    return parts;
  }

  template <class Part, class Add>
  std::vector<Part> by_product(Add add) const {
    const double each = cost::typical_window(work_of_point_, double(contour_.terms.size()));
    return in_parts<Part>(std::ssize(windows_), each, [&](Index first, Index stop, Part& part) {
      Product product(tilted_, contour_.second_period, contour_.fewest, contour_.draws_range());
      std::vector<Lanes> values(contour_.draws_range());
      for (Index k = first; k < stop; k += kLanes) {
        Batch batch{{}, std::min(kLanes, stop - k)};
        for (Index lane = 0; lane < batch.size; ++lane) {
          const Product::Window window = windows_[k + lane];
          batch.numbers[lane] = window.frequency;
          product.evaluate(angle_of(window.frequency, contour_.period), window, values, lane);
        }
        add(batch, values.data(), part);
      }
    });
  }

  template <class Part, class Add>
  std::vector<Part> by_power_sums(Add add) const {
    const double each = newton_.work_of_sums() + work_after_sums();
    return in_parts<Part>(frequencies_.count(), each, [&](Index first, Index stop, Part& part) {
      std::vector<Lanes> sums(newton_.powers), values;
      PowerSums::Walk walk(newton_, contour_.period);
      for (Index k = first; k < stop; k += kLanes) {
        Batch batch{{}, std::min(kLanes, stop - k)};
        for (Index lane = 0; lane < batch.size; ++lane) {
          batch.numbers[lane] = frequencies_.at(k + lane);
          walk.put_sums(batch.numbers[lane], sums, lane);
        }
        newton_.evaluate(sums, values);
        add(batch, values.data() + contour_.fewest, part);
      }
    });
  }

  template <class Part, class Add>
  std::vector<Part> by_transforms(Add add) const {
    const Spectrum spectrum(tilted_, contour_.period);
    std::vector<std::vector<double>> weights;
    for (Index r = 1; r <= newton_.powers; ++r) weights.push_back(newton_.weights(r));
    std::vector<Part> parts(spectrum.passes / 2 + 1);
    team_.for_each(std::ssize(parts), 1, [&](Index pass) {
      std::vector<Phasors> spectra(newton_.powers);
      for (Index r = 0; r < newton_.powers; ++r) {
        spectrum.transform(pass, weights[r].data(), r + 1, spectra[r]);
      }
      add_pass(spectrum, pass, spectra,
               [&](const Batch& batch, const Lanes* values) { add(batch, values, parts[pass]); });
    });
    return parts;
  }

  // Frequencies go together by the last power that they need.
  template <class Add>
  void add_pass(const Spectrum& spectrum, Index pass, const std::vector<Phasors>& spectra,
                Add add) const {
    const double least = std::max(frequencies_.threshold - newton_.excess, 0.0);
    std::vector<Batch> batches(newton_.powers);
    std::vector<std::vector<Lanes>> sums;
    for (Index r = 1; r <= newton_.powers; ++r) sums.emplace_back(r);
    std::vector<Lanes> values;
    auto flush = [&](Index last) {
      newton_.evaluate(sums[last], values);
      add(batches[last], values.data() + contour_.fewest);
      batches[last].size = 0;
    };
    // The upper half stands for the conjugate pass, unless that is this one.
    const bool is_own_conjugate = 2 * pass % spectrum.passes == 0;
    for (Index i = 0; i < spectrum.fourier.size; ++i) {
      const std::int64_t j = pass + spectrum.passes * i, folded = std::min(j, contour_.period - j);
      const Index place = spectrum.fourier.place(i);
      if (spectra[0][place].norm() < least * least) continue;
      if (folded > contour_.highest || (folded < j && is_own_conjugate)) continue;
      const Index last = newton_.powers_for(spectra[0][place]) - 1;
      Batch& batch = batches[last];
      for (Index r = 0; r <= last; ++r) {
        const Complex sum = spectra[r][place];
        set_lane(sums[last][r], batch.size, folded < j ? sum.conjugate() : sum);
      }
      batch.numbers[batch.size] = folded;
      if (++batch.size == kLanes) flush(last);
    }
    for (Index last = 0; last < newton_.powers; ++last) {
      if (batches[last].size > 0) flush(last);
    }
  }
};

}  // namespace rankwise
