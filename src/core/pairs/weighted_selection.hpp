// Weighted order statistics of the pair sums within strata. As in selection.hpp, a bracket with
// exact counts holds the answer; but a weight is not a count, so the last sums are sorted.
#pragma once

#include <deque>
#include <memory>

#include "base/fractions.hpp"
#include "pairs/selection.hpp"

namespace rankwise {

template <class Value>
class WeightedSelection {
 public:
  // The sums of a stratum weigh one over its divisor. No stratum is empty.
  WeightedSelection(const std::vector<PairSums<Value>>& strata, const std::int64_t* divisors,
                    Team team)
      : strata_(strata), team_(team), divisors_(divisors, divisors + strata.size()) {
    std::sort(divisors_.begin(), divisors_.end());
    divisors_.erase(std::unique(divisors_.begin(), divisors_.end()), divisors_.end());
    double least = kInfinity, greatest = -kInfinity;
    Index rows = 0;
    for (Index h = 0; h < std::ssize(strata); ++h) {
      const PairSums<Value>& sums = strata[h];
      const Index size = sums.rows.size;
      const Index kind =
          std::lower_bound(divisors_.begin(), divisors_.end(), divisors[h]) - divisors_.begin();
      for (Index first = 0; first < size; first += kRows) {
        blocks_.push_back({h, kind, first, std::min(first + kRows, size)});
      }
      least = std::min(least, sums.at(0, 0)), rows += size;
      greatest = std::max(greatest, sums.at(size - 1, sums.columns.size - 1));
    }
    grain_ = std::max<Index>(std::ssize(blocks_) * 8 * kRows / (rows + 1), 1);
    room_ = std::clamp<Index>(rows / 64, 400, 4096);
    none_ = probe(std::nextafter(least, -kInfinity)), all_ = probe(greatest);
  }

  // The least sum at which the balance reaches the goal. The balance is the weight of the sums up
  // to a point, less that of the others. It is compared exactly with a goal of 0, and with the
  // least positive number, which asks for a positive balance.
  double find(double goal) {
    if (goal != goal) return kNaN;
    goal_ = goal, low_ = none_, high_ = all_;
    if (is_reached(low_->by_class)) return low_->limit;
    if (!is_reached(high_->by_class)) return kNaN;
    if (listed_low_ && !is_reached(listed_low_->by_class) && is_reached(listed_high_->by_class)) {
      return walk();
    }
    for (const auto& earlier : recent_) tighten(earlier);
    for (int round = 0, stalls = 0;; ++round) {
      const Count width = this->width();
      if (width <= Count(room_)) return list(), walk();
      if (!(std::nextafter(low_->limit, kInfinity) < high_->limit)) return high_->limit;
      if (width < all_->count / 4 && stalls < kMostStalls && round < kGuidedRounds) {
        const double near = distance();
        const bool moved = narrow(interpolate());
        stalls += moved ? this->width() > width / 2 && distance() > near / 4 : kMostStalls;
        continue;
      }
      close_in_by_sample();
      const bool is_slow = this->width() > width / 2 || round >= kGuidedRounds;
      if (is_slow) narrow(halfway_in_bits(low_->limit, high_->limit));
    }
  }

 private:
  static constexpr Index kRows = 4 * kBlockRows;
  static constexpr int kMostStalls = 3, kGuidedRounds = 24;
  static constexpr std::size_t kRemembered = 8;

  struct Block {
    Index stratum, kind, first, last;  // The kind is the place of its divisor.
  };

  struct Counts {
    double limit;
    Count count;
    std::vector<Count> by_block, by_class;
  };
  using Probe = std::shared_ptr<const Counts>;

  struct Listed {
    double sum;
    Index kind;

    bool operator<(const Listed& other) const { return sum < other.sum; }
  };

  const std::vector<PairSums<Value>>& strata_;
  const Team team_;
  std::vector<std::int64_t> divisors_;
  std::vector<Block> blocks_;
  Index grain_, room_;
  double goal_ = 0;
  Probe none_, all_, low_, high_, listed_low_, listed_high_;
  std::deque<Probe> recent_;
  std::vector<Listed> listed_;

  Count width() const { return high_->count - low_->count; }
  Count inside(Index block) const { return high_->by_block[block] - low_->by_block[block]; }

  Fraction lead(const std::vector<Count>& by_class, std::size_t k) const {
    return {std::int64_t(2 * by_class[k] - all_->by_class[k]), divisors_[k]};
  }

  // The balance less the goal, and the sum of the sizes of its terms.
  std::pair<double, double> excess(const std::vector<Count>& by_class) const {
    Sum sum{-goal_};
    double size = 0;
    for (std::size_t k = 0; k < divisors_.size(); ++k) {
      const double term = double(lead(by_class, k).above) / double(divisors_[k]);
      sum.add(term), size += std::abs(term);
    }
    return {sum.value(), size};
  }

  bool is_reached(const std::vector<Count>& by_class) const {
    const auto [rounded, size] = excess(by_class);
    if (std::abs(goal_) > 1e-300 || std::abs(rounded) > 1e-15 * size + 1e-300) return rounded >= 0;
    std::vector<Fraction> terms;
    for (std::size_t k = 0; k < divisors_.size(); ++k) terms.push_back(lead(by_class, k));
    return sign_of_sum(terms) >= int(goal_ > 0);
  }

  // Where the goal lies in the bracket, from 0 to 1; and about how many sums from its nearer end.
  double share() const {
    const double below = -excess(low_->by_class).first, above = excess(high_->by_class).first;
    return below > 0 ? below / (below + std::max(above, 0.0)) : 0;
  }
  double distance() const { return std::min(share(), 1 - share()) * double(width()); }

  Probe probe(double limit) {
    Counts found{limit, 0, std::vector<Count>(blocks_.size()),
                 std::vector<Count>(divisors_.size())};
    team_.for_each(std::ssize(blocks_), grain_, [&](Index b) {
      const Block& block = blocks_[b];
      const PairSums<Value>& sums = strata_[block.stratum];
      Limit goal{limit};
      Index column = sums.columns.size;
      const bool is_settled = low_ && !inside(b);
      found.by_block[b] =
          is_settled ? low_->by_block[b] : sums.count(block.first, block.last, goal, column);
    });
    for (std::size_t b = 0; b < blocks_.size(); ++b) {
      found.count += found.by_block[b], found.by_class[blocks_[b].kind] += found.by_block[b];
    }
    return std::make_shared<const Counts>(std::move(found));
  }

  bool is_inside(double limit) const { return limit > low_->limit && limit < high_->limit; }

  void tighten(const Probe& at) {
    if (is_inside(at->limit)) (is_reached(at->by_class) ? high_ : low_) = at;
  }

  bool narrow(double limit) {
    if (!is_inside(limit)) return false;
    if (recent_.size() == kRemembered) recent_.pop_front();
    tighten(recent_.emplace_back(probe(limit)));
    return true;
  }

  // Aims past the goal, by about the error of the chord, so that the far end comes in too.
  double interpolate() const {
    const double sums = double(width()), near = distance();
    const double bend = near * std::min(sums / double(all_->count), 0.1);
    const double past = near > sums / 64 && sums > 64 * double(room_)
                            ? 0
                            : (bend + 3 * std::sqrt(near) + double(room_) / 16) / sums;
    const double place = share() + (share() < 0.5 ? past : -past);
    return low_->limit + place * (high_->limit - low_->limit);
  }

  // Every `stride`-th sum of the bracket, in order.
  std::vector<Listed> gather(Count stride) const {
    std::vector<Count> skips(blocks_.size());
    std::vector<Index> open;
    Count skip = stride / 2;
    for (Index b = 0; b < std::ssize(blocks_); ++b) {
      if (skip < inside(b) && std::ssize(open) <= room_) open.push_back(b), skips[b] = skip;
      skip = skip >= inside(b) ? skip - inside(b) : stride - 1 - (inside(b) - skip - 1) % stride;
    }
    std::vector<std::vector<double>> found(open.size());
    team_.for_each(std::ssize(open), grain_, [&](Index k) {
      const Block& block = blocks_[open[k]];
      const PairSums<Value>& sums = strata_[block.stratum];
      if (stride == 1 && !sums.rows.counts && !sums.columns.counts && sums.rows.size > kRows) {
        Band band{low_->limit, high_->limit};
        Index column = sums.columns.size;
        sums.count(block.first, block.last, band, column);
        found[k] = std::move(band.sums);
      } else {
        sums.gather(block.first, block.last, low_->limit, high_->limit, skips[open[k]], stride,
                    room_, found[k]);
      }
    });
    std::vector<Listed> listed;
    for (std::size_t k = 0; k < open.size(); ++k) {
      for (const double sum : found[k]) {
        if (sum == sum) listed.push_back({sum, blocks_[open[k]].kind});
      }
    }
    std::sort(listed.begin(), listed.end());
    return listed;
  }

  void list() { listed_ = gather(1), listed_low_ = low_, listed_high_ = high_; }

  double walk() const {
    const Index place = bisect(0, std::ssize(listed_), [&](Index last) {
      std::vector<Count> by_class = listed_low_->by_class;
      for (Index i = 0; i <= last; ++i) ++by_class[listed_[i].kind];
      return !is_reached(by_class);
    });
    return place < std::ssize(listed_) ? listed_[place].sum : kNaN;
  }

  void close_in_by_sample() {
    const Count width = this->width();
    const std::vector<Listed> sample = gather((width - 1) / 256 + 1);
    if (sample.empty()) return;
    std::vector<double> through;
    double total = 0;
    for (const Listed& each : sample) through.push_back(total += 1 / double(divisors_[each.kind]));
    const double place = share(), count = double(sample.size());
    const double margin = 1 / count + 1.5 * std::sqrt(place * (1 - place) / count);
    auto pick = [&](double at) {
      const auto last = through.end() - 1;
      return sample[std::lower_bound(through.begin(), last, at * total) - through.begin()].sum;
    };
    narrow(pick(place + margin));
    narrow(std::nextafter(pick(place - margin), -kInfinity));
    if (this->width() > width / 2) {
      // Ties: the sample's own candidate is then probably the answer.
      narrow(pick(place));
      narrow(std::nextafter(pick(place), -kInfinity));
    }
  }
};

}  // namespace rankwise
