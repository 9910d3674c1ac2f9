// The null of Kendall's S with ties in x and in y, by counting the tables that have their margins.
// Only positive numbers are added, so every tail has full relative accuracy.
#pragma once

#include <utility>

#include "base/vector_loops.hpp"

namespace rankwise::trend {

using TieSizes = std::vector<Index>;
// Those of x and y, in either order. The second is empty if it has no ties.
using Margins = std::pair<TieSizes, TieSizes>;
using Design = std::vector<Margins>;  // Sorted. Neither x nor y is constant in any of its strata.
using Masses = std::vector<double>;   // Of the scores from -w to w.

inline Index total_of(const TieSizes& ties) {
  return std::accumulate(ties.begin(), ties.end(), Index{0});
}

// The number of pairs that are not tied.
inline Index pairs_of(const TieSizes& ties) {
  Index pairs = 0, before = 0;
  for (const Index size : ties) pairs += size * std::exchange(before, before + size);
  return pairs;
}

inline double binomial(Index n, Index k) {
  double count = 1;
  for (Index i = 0; i < std::min(k, n - k) && count < kInfinity; ++i) {
    count = count * double(n - i) / double(i + 1);
  }
  return count;
}

// Deals the ties of one margin, in turn, to the groups that are the ties of the other. A state is
// how many each group has received, and holds the distribution of the score among those.
class Tables {
 public:
  // The cheapest of the four ways round, which all have the same S.
  static Tables of(const Margins& margins) {
    auto [x, y] = margins;
    if (y.empty()) y.assign(total_of(x), 1);
    const TieSizes x_down(x.rbegin(), x.rend()), y_down(y.rbegin(), y.rend());
    return std::min({Tables(x, y), Tables(y, x), Tables(x_down, y_down), Tables(y_down, x_down)},
                    [](const Tables& a, const Tables& b) { return a.cost < b.cost; });
  }

  double cost = kInfinity;  // In about nanoseconds.

  Index half_width() const { return std::min(pairs_of(groups_), pairs_of(ties_)); }

  Masses masses(Interrupt& interrupt) {
    states_.assign(strides_.back() + 1, {});
    states_[0] = {1.0};
    reached_ = {0};
    received_.resize(groups_.size());
    left_ = total_of(ties_);
    for (Index dealt = 0, visits = 0; const Index size : ties_) {
      tie_pairs_ += dealt * size;
      const double chance = 1 / binomial(left_, size);
      for (const Index code : std::exchange(reached_, {})) {
        if (++visits % 16 == 0) interrupt.check();
        for (std::size_t g = 0; g < groups_.size(); ++g) {
          received_[g] = code % strides_[g + 1] / strides_[g];
        }
        source_ = std::exchange(states_[code], {});
        deal(0, {size, left_, 0, dealt, code, 0, 0, 0, chance}, size == left_);
      }
      dealt += size;
      left_ -= size;
    }
    return std::move(std::exchange(states_, {}).back());
  }

 private:
  // Only costs: what fits in about 1 GB, and the time for one way to deal and for one mass.
  static constexpr double kMostStates = 1e7, kMostMasses = 5e7, kDealCost = 25, kMassCost = 0.4;
  static constexpr double kMostArrangements = 1e290;  // So that no table's chance underflows.

  // What the groups before the present one have settled.
  struct Deal {
    Index to_deal, room;  // Of this tie; and in this group and the later ones.
    Index below, above;   // Received earlier, by the groups before and by the others.
    Index code, score, received, group_pairs;
    double chance;
  };

  TieSizes groups_, ties_, strides_{1}, received_, reached_;
  std::vector<Masses> states_;  // By their counts, as digits. The last is the full table.
  Masses source_;
  Index left_ = 0, tie_pairs_ = 0;

  Tables(const TieSizes& groups, const TieSizes& ties) : groups_(groups), ties_(ties) {
    const Index total = total_of(ties), most = total - ties.back();
    auto arrangements = [total](const TieSizes& sizes) {
      double count = 1;
      for (Index left = total; const Index k : sizes) {
        count *= binomial(std::exchange(left, left - k), k);
      }
      return count;
    };
    if (std::min(arrangements(groups), arrangements(ties)) > kMostArrangements) return;
    for (const Index size : groups) {
      if (double(strides_.back()) * double(std::min(size, most) + 1) > kMostStates) return;
      strides_.push_back(strides_.back() * (std::min(size, most) + 1));
    }
    std::vector<double> states(most + 1);  // How many have received each number in all.
    states[0] = 1;
    for (const Index size : groups) {
      std::partial_sum(states.begin(), states.end(), states.begin());
      for (Index k = most; k > size; --k) states[k] -= states[k - size - 1];
    }
    double work = kDealCost * double(strides_.back()), pairs = 0;
    for (Index dealt = 0; const Index size : ties) {
      const double group_pairs = double(dealt * dealt) * (1 - 1 / double(groups.size())) / 2;
      const double width = 2 * std::min(pairs, group_pairs) + 1;
      if (states[dealt] * width > kMostMasses) return;
      if (binomial(total - dealt, size) > kMostArrangements) return;
      const double ways = dealt + size > most ? 1 : std::min(states[size], states[dealt + size]);
      work += states[dealt] * ways * (kDealCost + kMassCost * width);
      pairs += double(size * std::exchange(dealt, dealt + size));
    }
    if (double(half_width()) < kMostMasses) cost = work + double(half_width());
  }

  void deal(std::size_t g, const Deal& at, bool is_last) {
    const Index had = received_[g], room = groups_[g] - had, above = at.above - had;
    Index k = std::max<Index>(at.to_deal - (at.room - room), 0);
    for (double ways = binomial(room, k); k <= std::min(room, at.to_deal); ++k) {
      const Deal next{at.to_deal - k,
                      at.room - room,
                      at.below + had,
                      above,
                      at.code + k * strides_[g],
                      at.score + k * (at.below - above),
                      at.received + had + k,
                      at.group_pairs + at.received * (had + k),
                      at.chance * ways};
      g + 1 < groups_.size() ? deal(g + 1, next, is_last) : add(next, is_last);
      ways = ways * double(room - k) / double(k + 1);
    }
  }

  void add(const Deal& done, bool is_last) {
    Masses& target = is_last ? states_.back() : states_[done.code];
    if (target.empty()) {
      target.resize(2 * std::min(done.group_pairs, tie_pairs_) + 1);
      reached_.push_back(done.code);
    }
    // Masses that would fall outside are 0, since no score exceeds the number of pairs.
    const Index shift = std::ssize(target) / 2 + done.score - std::ssize(source_) / 2;
    const Index first = std::max<Index>(-shift, 0);
    const Index stop = std::min(std::ssize(source_), std::ssize(target) - shift);
    double* out = target.data() + (shift + first);
    add_scaled(out, out, done.chance, source_.data() + first, stop - first);
  }
};

class TableNull {
 public:
  TableNull(const Design& design, double budget) {
    double width = 1;
    for (std::size_t h = 0; h < design.size() && cost_ <= budget; ++h) {
      if (h == 0 || design[h] != design[h - 1]) {
        kinds_.push_back({Tables::of(design[h]), 0, {}});
        cost_ += kinds_.back().tables.cost;
      }
      const double own = 2 * double(kinds_.back().tables.half_width());
      ++kinds_.back().copies;
      cost_ += kMassCost * width * own;
      width += own;
    }
  }

  double cost() const { return cost_; }

  // log P(sign * S <= sign * score)
  double log_tail(std::int64_t score, int sign, Interrupt& interrupt) {
    if (whole_.empty()) {
      for (Kind& kind : kinds_) kind.masses = kind.tables.masses(interrupt);
      whole_ = convolved(kinds_, interrupt);
    }
    const double tail = tail_of(whole_, score, sign, 0);
    if (tail > kLeastTail) return std::log(std::min(tail / tail_of(whole_, kMost, 1, 0), 1.0));
    // Each stratum is tilted until the score is the mean, where nothing that matters underflows.
    std::vector<Kind> tilted = kinds_;
    double low = 0, high = kMostDecay, decay = 0, log_scale = 0;
    for (int step = 0; step < kHalvings; ++step) {
      decay = (low + high) / 2;
      log_scale = 0;
      double mean = 0;
      for (std::size_t k = 0; k < kinds_.size(); ++k) {
        const auto [own_mean, own_log] = tilt(kinds_[k].masses, sign * decay, tilted[k].masses);
        mean += double(kinds_[k].copies) * own_mean;
        log_scale += double(kinds_[k].copies) * own_log;
      }
      (sign * (mean - double(score)) > 0.25 ? low : high) = decay;
    }
    const double rest = tail_of(convolved(tilted, interrupt), score, sign, decay);
    return rest > kLeastTail ? log_scale + sign * decay * double(score) + std::log(rest) : kNaN;
  }

 private:
  static constexpr double kMassCost = 0.25;
  static constexpr double kLeastTail = 1e-280;  // What underflow loses is far below this.
  static constexpr double kMostDecay = 700;     // One step outweighs the range of any masses.
  static constexpr int kHalvings = 32;
  static constexpr std::int64_t kMost = std::int64_t{1} << 60;

  struct Kind {
    Tables tables;
    Index copies;
    Masses masses;
  };
  std::vector<Kind> kinds_;
  Masses whole_;
  double cost_ = 0;

  static Masses convolved(const std::vector<Kind>& kinds, Interrupt& interrupt) {
    Masses sum{1.0};
    for (const auto& [_, copies, masses] : kinds) {
      for (Index copy = 0; copy < copies; ++copy) {
        Masses next(sum.size() + masses.size() - 1);
        for (std::size_t i = 0; i < masses.size(); ++i) {
          if (i % 256 == 0) interrupt.check();
          if (masses[i] > 0) add_scaled(&next[i], &next[i], masses[i], sum.data(), std::ssize(sum));
        }
        sum = std::move(next);
      }
    }
    return sum;
  }

  static double tail_of(const Masses& masses, std::int64_t score, int sign, double decay) {
    Sum tail;
    for (Index i = 0; i < std::ssize(masses); ++i) {
      const double beyond = sign * (double(score) - double(i - std::ssize(masses) / 2));
      if (beyond >= 0) tail.add(decay > 0 ? masses[i] * std::exp(-decay * beyond) : masses[i]);
    }
    return tail.value();
  }

  // Multiplies by exp(-decay * score) and scales to 1. Gives the mean, and the log of the scale.
  static std::pair<double, double> tilt(const Masses& masses, double decay, Masses& out) {
    const Index size = std::ssize(masses);
    for (Index i = 0; i < size; ++i) out[i] = std::log(masses[i]) - decay * double(i - size / 2);
    const double top = *std::max_element(out.begin(), out.end());
    double total = 0, mean = 0;
    for (double& mass : out) total += mass = std::exp(mass - top);
    for (Index i = 0; i < size; ++i) mean += (out[i] /= total) * double(i - size / 2);
    return {mean, top + std::log(total)};
  }
};

}  // namespace rankwise::trend
