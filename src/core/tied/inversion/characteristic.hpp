// E[exp(i w sum); k are drawn] for a tilted urn, at a few frequencies w and a range of k.
#pragma once

#include "tied/tilted.hpp"

namespace rankwise {

// The phasors of the ties at one frequency.
class TiePhasors {
 public:
  explicit TiePhasors(const TiltedUrn& tilted)
      : less_one(std::ssize(tilted.ties)), tilted_(tilted) {}

  Phasors less_one;

  void turn_to(Angle frequency, Angle further = 0) {
    less_one.set_less_one(std::ssize(tilted_.ties), [&](Index g) {
      return TiltedUrn::angle(tilted_.ties[g], frequency) + further;
    });
  }

  // The sum of variance * phasor, which bounds the characteristic function.
  Complex weighted_sum() const {
    const double* variances = tilted_.variances.data();
    return {tilted_.draws_variance + dot(variances, less_one.re.data(), less_one.size()),
            dot(variances, less_one.im.data(), less_one.size())};
  }

 private:
  const TiltedUrn& tilted_;
};

// Sums over the ties of weight * phasor, at all of `period` frequencies. One transform gives those
// that leave one remainder on division by `passes`, so the memory does not grow with the period.
class Spectrum {
 public:
  // Of every pass that is not the conjugate of another.
  static double work(const TiltedUrn& tilted, std::int64_t period) {
    const double size = double(size_for(tilted, period));
    return (std::floor(double(period) / size / 2) + 1) * cost::transform(size, tilted.distinct());
  }

  Spectrum(const TiltedUrn& tilted, std::int64_t period)
      : fourier(size_for(tilted, period)),
        passes(period / fourier.size),
        tilted_(tilted),
        unit_(angle_of(1, period)) {}

  const Fourier fourier;
  const std::int64_t passes;

  // With every score multiplied by `power`. Frequency pass + passes * i goes to fourier.place(i).
  void transform(std::int64_t pass, const double* weights, Index power, Phasors& out) const {
    TiePhasors phasors(tilted_);
    if (pass > 0) phasors.turn_to(unit_ * Count(pass * power));
    out.reset(fourier.size);
    for (Index g = 0; g < std::ssize(tilted_.ties); ++g) {
      const auto place =
          Index(Count(tilted_.ties[g].score) * Count(power) & Count(fourier.size - 1));
      out.set(place, out[place] + (phasors.less_one[g] + 1) * weights[g]);
    }
    fourier.transform(out);
  }

 private:
  const TiltedUrn& tilted_;
  const Angle unit_;

  static Index size_for(const TiltedUrn& tilted, std::int64_t period) {
    const auto wanted = std::int64_t(std::bit_ceil(2 * tilted.ties.size()));
    return std::min(period, std::clamp(wanted, cost::kShortestTransform, cost::kLongestTransform));
  }
};

// As a product over the ties, with a second frequency that picks out the draws by the trapezoid
// rule.
class Product {
 public:
  // The second frequencies that matter at one first frequency.
  struct Window {
    std::int64_t frequency;
    std::int32_t centre, size;
  };

  // At one pair of frequencies.
  static double multiplications(const TiltedUrn& tilted) {
    double steps = 0;
    for (const Tie& tie : tilted.ties) {
      steps += std::bit_width(Count(tie.count)) + std::popcount(Count(tie.count));
    }
    return steps;
  }

  Product(const TiltedUrn& tilted, std::int64_t second_period, std::int64_t fewest, Index range)
      : tilted_(tilted),
        period_(second_period),
        step_(angle_of(1, second_period)),
        fewest_(fewest),
        phasors_(tilted),
        back_(range),
        sums_(range),
        phases_(range) {
    back_.set_less_one(range, [&](Index k) { return -step_ * Count(fewest + k); });
  }

  // Writes one lane of `out`, which has an entry for each number of draws.
  void evaluate(Angle frequency, Window window, std::vector<Lanes>& out, Index lane) {
    const Angle centre = angle_of(window.centre, period_), first = -step_ * Count(window.size / 2);
    phasors_.turn_to(frequency, centre);
    if (values_.size() < window.size) values_.reset(window.size);
    values_.set_less_one(window.size, [&](Index m) { return first + step_ * Count(m); });
    phases_.set_less_one(std::ssize(out),
                         [&](Index k) { return -(centre + first) * Count(fewest_ + k); });
    vectorised([&] {
      for (Index m = 0; m < window.size; m += kLanes) values_.put(m, product(values_.lanes(m)));
      for (Index k = 0; k < sums_.size(); k += kLanes) {
        Lanes sum = {};
        const Lanes back = back_.lanes(k);
        for (Index m = window.size; m-- > 0;) sum = sum + sum * back + in_all_lanes(values_[m]);
        sums_.put(k, sum);
      }
    });
    const Complex shift =
        phasor(turns_of(TiltedUrn::angle(tilted_.taken_offset, frequency))) * (1 / double(period_));
    for (Index k = 0; k < std::ssize(out); ++k) {
      set_lane(out[k], lane, (sums_[k] + sums_[k] * phases_[k]) * shift);
    }
  }

 private:
  const TiltedUrn& tilted_;
  const std::int64_t period_;
  const Angle step_;
  const std::int64_t fewest_;
  TiePhasors phasors_;
  Phasors back_, sums_, phases_, values_;

  // Each factor is kept less one, so that a large count does not multiply its rounding error.
  Lanes product(const Lanes& second) const {
    Lanes total{1, 0};
    auto multiply = [&](Index first, Index last) {
      for (Index g = first; g < last; ++g) {
        const Complex own = phasors_.less_one[g] * tilted_.chances[g];
        Lanes factor = in_all_lanes(own + tilted_.chances[g]) * second + in_all_lanes(own);
        for (Count count = Count(tilted_.ties[g].count);; factor = factor.squared_less_one()) {
          if (count & 1) total = total + total * factor;
          count >>= 1;
          if (count == 0) break;
        }
      }
    };
    multiply(0, tilted_.flipped);
    total = total.conjugate();
    multiply(tilted_.flipped, std::ssize(tilted_.ties));
    return total;
  }
};

// As elementary symmetric polynomials in odds * phasor, from a few power sums by Newton's
// identities. This is far quicker, but cancels unless a draw would seldom repeat if it were put
// back.
class PowerSums {
 public:
  // What is left out is below `tolerance`.
  PowerSums(const TiltedUrn& tilted, std::int64_t most, double tolerance)
      : tilted_(tilted), most_(most) {
    if (tilted.is_free || tilted.flipped > 0 || tilted.mean_draws > accuracy::kMostMeanDraws ||
        double(most) > accuracy::kMostPowerSumDraws) {
      return;
    }
    double squares = 0, largest = 0;
    for (Index g = 0; g < std::ssize(tilted.ties); ++g) {
      odds_.push_back(tilted.chances[g] / (1 - tilted.chances[g]));
      counts_.push_back(double(tilted.ties[g].count));
      largest = std::max(largest, odds_[g]);
      squares += counts_[g] * odds_[g] * odds_[g];
    }
    if (squares > accuracy::kMostSquaredOdds || largest > accuracy::kMostOdds) return;
    // What r powers leave out falls with the modulus of the first sum, as the function itself does.
    for (double left_out = squares; ++powers < most && left_out > tolerance; left_out *= largest) {
      const double modulus = std::max(tilted.mean_draws - std::log(left_out / tolerance), 0.0);
      suffices_below_.push_back(modulus * modulus);
    }
    Sum log_none;
    for (Index g = 0; g < std::ssize(odds_); ++g) {
      log_none.add(counts_[g] * std::log1p(-tilted.chances[g]));
    }
    none_ = std::exp(log_none.value());
    odds_.resize(whole_lanes(std::ssize(odds_)));
    counts_.resize(odds_.size());
    growth = std::exp(squares / 2);
    excess = 2 * squares;
  }

  Index powers = 0;   // None if the method does not apply.
  double growth = 1;  // Of rounding errors.
  double excess = 0;  // The first power sum is within this of the sum of variance * phasor.

  Index powers_for(Complex first_sum) const {
    Index needed = 1;
    for (const double level : suffices_below_) needed += first_sum.norm() >= level;
    return needed;
  }

  // At one frequency.
  double work_of_sums() const { return cost::power_sums(double(powers), double(odds_.size())); }
  double work_of_identities() const { return cost::identities(double(powers), double(most_)); }

  std::vector<double> weights(Index power) const {
    std::vector<double> found;
    for (Index g = 0; g < std::ssize(odds_); ++g) {
      found.push_back(counts_[g] * std::pow(odds_[g], double(power)));
    }
    return found;
  }

  // The phasors of the ties at the last frequency asked for, from which the next is one turn away.
  class Walk {
   public:
    Walk(const PowerSums& sums, std::int64_t period)
        : sums_(sums), period_(period), phasors_(sums.tilted_), steps_(sums.tilted_) {
      steps_.turn_to(angle_of(1, period));
    }

    void put_sums(std::int64_t frequency, std::vector<Lanes>& out, Index lane) {
      const bool is_next =
          last_ >= 0 && frequency == last_ + 1 && frequency % accuracy::kLongestWalk != 0;
      if (!is_next) phasors_.turn_to(angle_of(frequency, period_));
      last_ = frequency;
      parts_.assign(sums_.powers, {});
      vectorised([&] {
        for (Index g = 0; g < phasors_.less_one.size(); g += kLanes) {
          Lanes z = phasors_.less_one.lanes(g);
          if (is_next) {
            z = z + (z + 1) * steps_.less_one.lanes(g);
            phasors_.less_one.put(g, z);
          }
          const Pack odds = Pack::load(&sums_.odds_[g]), count = Pack::load(&sums_.counts_[g]);
          const Lanes base{(z.re + 1) * odds, z.im * odds};
          Lanes term{base.re * count, base.im * count};
          for (Lanes& part : parts_) {
            part = part + term;
            term = term * base;
          }
        }
        for (Index r = 0; r < sums_.powers; ++r) {
          set_lane(out[r], lane, {parts_[r].re.sum(), parts_[r].im.sum()});
        }
      });
    }

   private:
    const PowerSums& sums_;
    const std::int64_t period_;
    TiePhasors phasors_, steps_;
    std::vector<Lanes> parts_;
    std::int64_t last_ = -1;
  };

  // The values for 0 to the most draws. It changes the signs of the even power sums.
  void evaluate(std::vector<Lanes>& sums, std::vector<Lanes>& values) const {
    const Index given = std::ssize(sums);
    values.resize(most_ + 1);
    values[0] = {none_, 0};
    vectorised([&] {
      for (Index r = 1; r < given; r += 2) sums[r] = sums[r] * -1;
      const Lanes first = sums[0];
      Lanes last = values[0];
      for (Index k = 1; k <= most_; ++k) {
        // Only the last product waits for the step before.
        const double share = 1 / double(k);
        Lanes earlier;
        for (Index r = std::min(k, given); r > 1; --r) {
          earlier = earlier + sums[r - 1] * values[k - r];
        }
        last = earlier * share + first * share * last;
        values[k] = last;
      }
    });
  }

 private:
  const TiltedUrn& tilted_;
  const std::int64_t most_;
  std::vector<double> odds_, counts_, suffices_below_;
  double none_ = 0;  // The chance that nothing is drawn.
};

}  // namespace rankwise
