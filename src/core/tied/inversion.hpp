// The tails of some cells from the characteristic function of their tilted balls, by the trapezoid
// rule. Everything that is left out is bounded, and the bound is added to the error.
#pragma once

#include "tied/frequencies.hpp"

namespace rankwise {

class Inversion {
 public:
  // Takes from `cells` the most important one, and all that its tilt serves too. With a positive
  // `resolution`, lumps below that part of the tail are smoothed over, and near kinds are merged.
  Inversion(const Balls& balls, std::vector<Cell>& cells, const Estimate& estimate,
            double resolution, Team team)
      : lead_(most_important(cells)),
        tilt_(balls, lead_.event, team.interrupt),
        cutoff_(cutoff(cells, estimate, resolution)),
        tilted_(balls, tilt_,
                resolution > 0 ? std::min({tilt_.width, 3 / cutoff_, double(balls.span) / 12}) : 0),
        team_(team) {
    // An amplitude is a bound too, and may show that another cell is the most important.
    for (Cell& cell : cells) cell.log_bound = std::min(cell.log_bound, tilted_.log_amplitude(cell));
    const double own = std::min(lead_.log_bound, tilted_.log_amplitude(lead_));
    if (most_important(cells).log_bound > own + 3) return;
    // Rounding errors are a part of the amplitudes, which must therefore stay near the tail.
    const double spread =
        tilted_.is_free ? 1 : std::sqrt(1 + 2 * std::numbers::pi * tilted_.weight);
    const double most = std::max(estimate.in_units(tilted_.log_amplitude(lead_)), 5 * spread) *
                        (resolution > 0 ? 2 : 20);
    std::erase_if(cells, [&](const Cell& cell) {
      const double amplitude = estimate.in_units(tilted_.log_amplitude(cell));
      if (amplitude > most) return false;
      terms_.push_back({tilted_.shifted(cell.event), amplitude});
      amplitude_ += amplitude;
      return true;
    });
    depth_ = std::max(std::log(amplitude_ * 20 / estimate.allowed), 3.0);
  }

  // Adds the cells to the estimate, unless that would take more than the budget, which it reduces;
  // to below 0 by about what it lacks, where that is known.
  bool add_to(Estimate& estimate, double& budget) {
    if ((budget -= 5000 + 100 * double(tilted_.kinds.size())) < 0) return false;
    if (amplitude_ < estimate.allowed / 16) return estimate.error += amplitude_, true;
    // With very many balls, rounding alone may be too much. A tail that underflows has more room.
    const double room = estimate.unit < -1074 ? -double(estimate.unit) / 2 : 1;
    if (tilted_.rounding > 3 * room * estimate.allowed && cutoff_ == 0) return false;
    if (!choose_periods()) return false;
    Frequencies frequencies(tilted_, period_, highest_, threshold());
    if (frequencies.scan_cost > std::min(budget / 2, kLongestScan)) return false;
    budget -= frequencies.scan_cost;
    frequencies.scan(team_);
    const PowerSums newton(tilted_, most_, std::exp(-depth_) / 8);
    const Index kinds = std::ssize(tilted_.kinds);
    const double each = 30 + 2 * double(terms_.size()),
                 point = Product::cost_of_point(tilted_) + 0.3 * double(range());
    double direct = kInfinity, transformed = kInfinity;
    if (newton.powers > 0) {
      const double common = frequencies.count() * (each + newton.cost_of_identities());
      direct = common + frequencies.count() * newton.cost_of_sums();
      if (!tilted_.is_merged && std::has_single_bit(Count(period_))) {
        transformed =
            0.5 * common + double(newton.powers) * Spectrum::cost(kinds, period_) + double(period_);
      }
    }
    // The product is planned only as far as it can still be the cheapest.
    const double by_newton = std::min(direct, transformed), allowed = std::min(budget, by_newton);
    double left = allowed;
    std::vector<Product::Window> windows;
    const bool may_be_cheapest =
        by_newton > frequencies.count() * (60 + 9 * double(kinds)) || tilted_.weight > 50;
    std::optional<Modulus> modulus;
    // The modulus needs a table of the second period, which pays only over many frequencies.
    const bool is_screened = !tilted_.is_free && tilted_.mean_variance() > 0.12 &&
                             frequencies.count() > double(100 + second_period_ / 16);
    const double doubtful = tilted_.weight - 0.4 * tilted_.damping_for(depth_);
    auto keep = [&](std::int64_t j, const KindPhasors& phasors, Complex sum, bool is_trial) {
      const Product::Window window = window_at(j, sum);
      const double points = double(whole_lanes(window.size));
      double cost = 40;
      if (is_screened && sum.norm() < doubtful * doubtful) {
        if (!modulus) modulus.emplace(tilted_, second_period_);
        cost += 30 + 0.25 * points * double(kinds);
        if (modulus->over(phasors, window) < std::exp(-depth_) / 4) return cost;
      }
      if (!is_trial) windows.push_back(window);
      return windows.size() >> 24 ? kInfinity
                                  : cost + each + 110 + 3 * double(kinds) + point * points;
    };
    if (may_be_cheapest && frequencies.refine(left, team_.interrupt, keep)) {
      budget -= allowed - left;
      by_product(windows);
    } else if ((budget -= std::isinf(by_newton) ? budget + 1 : by_newton) >= 0) {
      direct < transformed ? by_power_sums(newton, frequencies)
                           : by_transforms(newton, frequencies);
    } else {
      return false;
    }
    const double rounding =
        2e-16 * newton.growth * (12 + 4 * std::sqrt(tilted_.weight) + std::sqrt(double(kinds)));
    const double skipped =
        std::exp(-depth_) * (8 + 1.6 * std::log(double(period_))) + tilted_.dropped;
    const double value = total_.value.value();
    estimate.value.add(value);
    estimate.error += amplitude_ * skipped + rounding * total_.magnitude +
                      (tilted_.rounding + 1e-9 * tilted_.is_merged) * std::abs(value) + total_.blur;
    if (2 * highest_ < period_)
      estimate.error += std::abs(total_.lumps) + std::abs(total_.smoothing);
    return true;
  }

 private:
  static constexpr double kLongestScan = 6e8;  // Its grid then takes about 100 MB.

  struct Term {
    Event event;
    double amplitude, far_end = 0;  // That is the discount at the start of the period, less one.
  };
  struct Total {
    Sum value;
    double magnitude = 0, lumps = 0, smoothing = 0, blur = 0;
  };
  // Up to a lane of frequencies.
  struct Batch {
    std::int64_t numbers[kLanes] = {};
    Angle angles[kLanes] = {};
    Index size = 0;
  };

  const Cell lead_;
  const Tilt tilt_;
  const double cutoff_;  // In radians.
  const Tilted tilted_;
  const Team team_;
  std::vector<Term> terms_;
  double amplitude_ = 0, depth_ = 0;
  std::int64_t first_ = 0, period_ = 0, highest_ = 0, second_period_ = 1, fewest_ = 0, most_ = 0;
  Total total_;

  static Cell most_important(const std::vector<Cell>& cells) {
    return *std::max_element(cells.begin(), cells.end(), [](const Cell& a, const Cell& b) {
      return a.log_bound < b.log_bound;
    });
  }

  Index range() const { return most_ - fewest_ + 1; }

  // Smoothing at frequency w moves a tail by the mass within about 1 / w of its limit.
  double cutoff(const std::vector<Cell>& cells, const Estimate& estimate, double resolution) const {
    if (resolution == 0) return 0;
    double share = 0;
    for (const Cell& cell : cells) share += estimate.in_units(cell.log_bound) / 2;
    share = std::min(share, 1.0);
    const double steepness = std::max(-tilt_.slope, 0.8 / tilt_.deviation);
    return std::max(std::numbers::pi * steepness * share * resolution, 24 / tilt_.deviation);
  }

  bool choose_periods() {
    const double low = std::floor(tilted_.mean - tilted_.reach(-1, depth_) - 1e-9);
    const double high = std::ceil(tilted_.mean + tilted_.reach(1, depth_) + 1e-9);
    if (!(high - low < 0x1p61 && std::abs(low) < 0x1p62)) return false;
    const bool is_whole = cutoff_ == 0 || cutoff_ > 3;
    // Smoothing blurs both ends of the period, which must therefore keep clear of the sums.
    const std::int64_t margin = is_whole ? 0 : std::int64_t(high - low) / 16;
    first_ = std::int64_t(low) - margin,
    period_ = (std::int64_t(high) + margin - first_ + 16) & -16;
    // Only a power of two has exact angles, and a long period multiplies their rounding error.
    if (period_ > (is_whole ? 1 << 15 : 1 << 30))
      period_ = std::int64_t(std::bit_ceil(Count(period_)));
    highest_ =
        is_whole ? period_ / 2 : std::int64_t(cutoff_ / (2 * std::numbers::pi) * double(period_));
    fewest_ = most_ = terms_[0].event.draws;
    for (Term& term : terms_) {
      const std::int64_t limit = std::clamp(term.event.limit, first_ - 1, first_ + period_ - 1);
      term.amplitude *= std::exp(-tilted_.decay * std::max(double(term.event.limit - limit), 0.0));
      term.event.limit = limit,
      term.far_end = std::expm1(-tilted_.decay * double(limit - first_ + 1));
      fewest_ = std::min(fewest_, term.event.draws), most_ = std::max(most_, term.event.draws);
    }
    const double furthest =
        std::max(double(most_) - tilted_.mean_draws, tilted_.mean_draws - double(fewest_));
    if (!tilted_.is_free)
      second_period_ = whole_lanes(Index(furthest + count_reach(tilted_.weight, depth_)) + 1);
    return second_period_ < 1 << 30;
  }

  // The greatest weighted sum of phasors at which the cells are negligible.
  double threshold() const {
    double low = tilted_.weight - tilted_.damping_for(depth_), high = tilted_.weight;
    if (tilted_.is_free || tilted_.weight >= 500) return low;
    std::vector<double> shares(range());
    for (const Term& term : terms_)
      shares[term.event.draws - fewest_] += term.amplitude / amplitude_;
    auto is_negligible = [&](double modulus) {
      double sum = 0;
      for (Index k = 0; k < range() && sum <= 1; ++k) {
        if (shares[k] > 0)
          sum += shares[k] * std::exp(tilted_.log_bound(fewest_ + k, modulus) + depth_);
      }
      return sum <= 1;
    };
    if (low < 0 && !is_negligible(low = 0)) return -1;
    for (int step = 0; step < 5; ++step)
      (is_negligible((low + high) / 2) ? low : high) = (low + high) / 2;
    return low;
  }

  Product::Window window_at(std::int64_t j, Complex sum) const {
    const double period = double(second_period_), turn = period / (2 * std::numbers::pi);
    const double cosine = (tilted_.weight - tilted_.damping_for(depth_)) / std::sqrt(sum.norm());
    const double size =
        cosine > -1 ? 2 * std::ceil(std::acos(std::min(cosine, 1.0)) * turn - 0.5) + 1 : period;
    const double centre = tilted_.is_free ? 0 : std::round(-std::atan2(sum.im, sum.re) * turn);
    return {j, std::int32_t(centre), std::int32_t(std::min(size, period))};
  }

  // The parts depend on the cells alone, so the rounding does not depend on the threads.
  template <class Work>
  void in_parts(Index parts, Work work) {
    std::vector<Total> totals(parts);
    team_.for_each(parts, 1, [&](Index part) { work(part, totals[part]); });
    for (const Total& total : totals) {
      total_.value.add(total.value.value()), total_.magnitude += total.magnitude;
      total_.lumps += total.lumps, total_.smoothing += total.smoothing, total_.blur += total.blur;
    }
  }

  template <class Flush>
  void push(Batch& batch, std::int64_t j, Flush flush) const {
    batch.numbers[batch.size] = j, batch.angles[batch.size] = angle_of(j, period_);
    if (++batch.size == kLanes) flush(), batch.size = 0;
  }

  // About a millisecond's worth.
  Index part_size(double cost) const { return whole_lanes(Index(1e6 / cost) + 1); }

  void by_product(const std::vector<Product::Window>& windows) {
    const Index count = std::ssize(windows),
                size = part_size(Product::cost_of_point(tilted_) * 32 + 4 * double(terms_.size()));
    in_parts((count + size - 1) / size, [&](Index part, Total& total) {
      Product product(tilted_, second_period_, fewest_, range());
      std::vector<Lanes> values(range());
      Batch batch;
      auto flush = [&] { add(batch, values.data(), total); };
      for (Index k = part * size; k < std::min(count, (part + 1) * size); ++k) {
        product.evaluate(angle_of(windows[k].frequency, period_), windows[k], values, batch.size);
        push(batch, windows[k].frequency, flush);
      }
      flush();
    });
  }

  void by_power_sums(const PowerSums& newton, const Frequencies& frequencies) {
    const Index size =
        part_size(newton.cost_of_sums() + newton.cost_of_identities() + 4 * double(terms_.size()));
    const auto count = std::int64_t(frequencies.count());
    in_parts((count + size - 1) / size, [&](Index part, Total& total) {
      std::vector<Lanes> sums(newton.powers), values;
      PowerSums::Walk walk(newton, period_);
      Batch batch;
      auto flush = [&] {
        newton.evaluate(sums, values);
        add(batch, values.data() + fewest_, total);
      };
      for (Index k = part * size; k < std::min<std::int64_t>(count, (part + 1) * size); ++k) {
        const std::int64_t j = frequencies.at(k);
        walk.put_sums(j, sums, batch.size), push(batch, j, flush);
      }
      if (batch.size > 0) flush();
    });
  }

  void by_transforms(const PowerSums& newton, const Frequencies& frequencies) {
    const Spectrum spectrum(tilted_, period_);
    const std::int64_t passes = spectrum.passes;
    std::vector<std::vector<double>> weights;
    for (Index r = 1; r <= newton.powers; ++r) weights.push_back(newton.weights(r));
    const double least = std::max(frequencies.threshold - newton.excess, 0.0);
    in_parts(passes / 2 + 1, [&](Index pass, Total& total) {
      std::vector<Phasors> spectra(newton.powers);
      for (Index r = 0; r < newton.powers; ++r)
        spectrum.transform(pass, weights[r].data(), r + 1, spectra[r]);
      // Frequencies go together by the powers that they need.
      std::vector<Batch> batches(newton.powers);
      std::vector<std::vector<Lanes>> sums;
      for (Index r = 1; r <= newton.powers; ++r) sums.emplace_back(r);
      std::vector<Lanes> values;
      auto flush = [&](Index last) {
        newton.evaluate(sums[last], values), add(batches[last], values.data() + fewest_, total);
      };
      // The upper half stands for the conjugate pass, unless that is this one.
      for (Index i = 0; i < spectrum.fourier.size; ++i) {
        const std::int64_t j = pass + passes * i, folded = std::min(j, period_ - j);
        const Index place = spectrum.fourier.place(i);
        if (spectra[0][place].norm() < least * least) continue;
        if (folded > highest_ || (folded < j && 2 * pass % passes == 0)) continue;
        const Index last = newton.powers_for(spectra[0][place]) - 1;
        for (Index r = 0; r <= last; ++r) {
          const Complex sum = spectra[r][place];
          set_lane(sums[last][r], batches[last].size, folded < j ? sum.conjugate() : sum);
        }
        push(batches[last], folded, [&] { flush(last); });
      }
      for (Index last = 0; last < newton.powers; ++last) {
        if (batches[last].size > 0) flush(last);
      }
    });
  }

  // Adds the frequencies' terms, given the characteristic function for each number of draws.
  void add(const Batch& batch, const Lanes* values, Total& total) const {
    Lanes near, ends, steps;
    Pack squares;
    vectorised([&] {
      auto phasors_at = [&](std::int64_t place) {
        double turns[kLanes];
        for (Index i = 0; i < kLanes; ++i) turns[i] = turns_of(batch.angles[i] * Count(place));
        return phasor_less_one(Pack::load(turns));
      };
      const Lanes start = phasors_at(1 - first_);
      steps = phasors_at(1);
      // The limits of neighbouring cells are evenly spaced, so most phasors follow from the last.
      const std::int64_t spacing =
          terms_.size() > 2 ? terms_[2].event.limit - terms_[1].event.limit : 0;
      const Lanes turn = spacing ? phasors_at(-spacing) : Lanes{};
      Lanes limit;
      for (std::size_t k = 0; k < terms_.size(); ++k) {
        const Term& term = terms_[k];
        const bool is_next = k % 8 != 0 && term.event.limit - terms_[k - 1].event.limit == spacing;
        limit = is_next ? limit + (limit + 1) * turn : phasors_at(-term.event.limit);
        const Lanes weighted = values[term.event.draws - fewest_] * term.amplitude;
        const Lanes part = weighted * (limit - start * (1 + term.far_end) + -term.far_end);
        if (2 * highest_ < period_) near = near + weighted * (limit + 1);
        ends = ends + part, squares = squares + part.norm();
      }
    });
    const double drop = std::expm1(-tilted_.decay);
    for (Index i = 0; i < batch.size; ++i) {
      const std::int64_t j = batch.numbers[i];
      const double twins = j == 0 || 2 * j == period_ ? 1 : 2;
      const Complex pole = lane_of(steps, i) * (1 + drop) + drop, whole = lane_of(ends, i);
      const double scale = twins / double(period_) / pole.norm();
      const double term = -(whole * pole.conjugate()).re * scale;
      total.value.add(term),
          total.magnitude += std::sqrt(squares[i] * double(terms_.size()) * pole.norm()) * scale;
      const double frequency = 2 * std::numbers::pi * double(j) / double(period_),
                   square = frequency * frequency + tilted_.decay * tilted_.decay;
      if (tilted_.is_merged)
        total.blur +=
            std::sqrt(whole.norm() * pole.norm() * square) * scale * square * tilted_.blur;
      if (2 * highest_ == period_) continue;
      // Vaaler's (1985) polynomial is within a multiple of Fejér's kernel of a step. There is a
      // step at the limit and another at the start of the period.
      const double x = double(j) / double(highest_ + 1), angle = std::numbers::pi * x;
      total.lumps +=
          twins * (1 - x) *
          ((lane_of(near, i) * 2 - whole) * phasor(-0.5 * double(j) / double(period_))).re /
          double(2 * highest_ + 2);
      if (j > 0) total.smoothing += term * (1 - x) * (1 - angle / std::tan(angle));
    }
  }
};

}  // namespace rankwise
