// One stratum's tilted distribution, from a table by number drawn and sum. The largest tie takes
// the draws that are left over, and so needs no place in the table.
#pragma once

#include "strata/distribution.hpp"
#include "strata/tilted_stratum.hpp"

namespace rankwise {

using WholeDistribution = Distribution<std::int64_t>;

// Masses at consecutive whole numbers.
struct Masses {
  std::int64_t first = 0;
  std::vector<double> values = {};

  std::int64_t end() const { return first + std::ssize(values); }
  double at(std::int64_t k) const { return first <= k && k < end() ? values[k - first] : 0; }

  // The chances of each number of heads, but for those below `least` times the largest.
  static Masses binomial(std::int64_t tosses, Chance coin, double least) {
    const auto mode = std::min(std::int64_t(double(tosses + 1) * coin.p), tosses);
    Masses found{mode, {1}};
    for (double mass = 1; found.first > 0; --found.first) {
      mass *= double(found.first) * coin.q / (double(tosses - found.first + 1) * coin.p);
      if (!(mass >= least)) break;
      found.values.push_back(mass);
    }
    std::reverse(found.values.begin(), found.values.end());
    for (double mass = 1; found.end() <= tosses;) {
      mass *= double(tosses - found.end() + 1) * coin.p / (double(found.end()) * coin.q);
      if (!(mass >= least)) break;
      found.values.push_back(mass);
    }
    Sum total;
    for (const double mass : found.values) total.add(mass);
    for (double& mass : found.values) mass /= total.value();
    return found;
  }

  // Drops both ends as far as they are below `least`, and returns their sum.
  double trim(double least) {
    double dropped = 0;
    for (; !values.empty() && values.back() < least; values.pop_back()) dropped += values.back();
    auto kept = values.begin();
    for (; kept != values.end() && *kept < least; ++kept) dropped += *kept;
    first += kept - values.begin();
    values.erase(values.begin(), kept);
    return dropped;
  }
};

class StratumCount {
 public:
  double log_moment = 0;       // The cumulant function, once `distribution` has run.
  double bias = 0, noise = 0;  // The mean and the variance of what rounding takes from the sum.

  // With a `grid`, sums are rounded to its multiples, and scores as far as does no more harm.
  StratumCount(const Stratum& stratum, const Outline& outline, const TiltedStratum* tilted,
               double slope, double grid)
      : stratum_(stratum),
        lowest_(outline.lowest),
        grid_(grid),
        is_tilted_(tilted),
        base_(stratum.chance()) {
    Sum moment;
    stratum.for_each_tie([&](Tie tie, std::int64_t before) {
      ties_.push_back({tie.score, tie.count, base_});
      if (!tilted) return;
      const double lift = tilted->lift + slope * tilted->score_of(double(tie.score));
      const std::int64_t low = stratum.lowest_of(tie, before);
      ties_.back().coin = base_.lifted(lift);
      if (low > 0) moment.add(double(low) * base_.log_moment(lift, true));
      if (low < tie.count) moment.add(double(tie.count - low) * base_.log_moment(lift, false));
    });
    log_moment = moment.value();
    const auto largest = std::max_element(ties_.rbegin(), ties_.rend(),
                                          [](auto& a, auto& b) { return a.count < b.count; });
    largest_ = *largest;
    ties_.erase(std::next(largest).base());
    score_in_units();
  }

  // Of `distribution`, without a tilt.
  cost::StratumTable estimate() const {
    cost::StratumTable table{double(stratum_.draws), base_.p * base_.q};
    for (const TiltedTie& tie : ties_) table.add(double(tie.count), double(tie.score));
    return table;
  }

  // Without the outcomes whose chance is below about `least`.
  WholeDistribution distribution(double least, Budget& budget) {
    double mean_left = largest_.mean(), variance_left = largest_.variance();
    for (const TiltedTie& tie : ties_) {
      mean_left += tie.mean();
      variance_left += tie.variance();
    }
    double lost = 0;
    std::int64_t left = stratum_.size;
    for (const TiltedTie& tie : ties_) {
      left -= tie.count;
      mean_left -= tie.mean();
      variance_left -= tie.variance();
      add(tie.score, Masses::binomial(tie.count, tie.coin, least), left, budget);
      lost += tie.lost(least) + trim_rows(least, mean_left, std::max(variance_left, 0.0));
    }
    WholeDistribution found =
        finish(Masses::binomial(largest_.count, largest_.coin, least), budget);
    Sum total;
    for (const auto& outcome : found.list) total.add(outcome.mass);
    for (auto& outcome : found.list) outcome.mass /= total.value();
    // What is lost is missing from the outcomes and from their total.
    found.lost = 2 * (lost + largest_.lost(least)) / total.value();
    found.drop_below(least);
    if (is_tilted_) {
      const double untilted = Masses::binomial(stratum_.size, base_, kUnseen).at(stratum_.draws);
      log_moment += std::log(total.value() / untilted);
    }
    return found;
  }

 private:
  static constexpr double kUnseen = 1e-20;  // Proved: too small a part of a sum to change a double.
  static constexpr double kNearDraws =
      4;  // A cost: nearer than this, a bound is not worth finding.

  struct TiltedTie {
    std::int64_t score, count;
    Chance coin;

    double mean() const { return double(count) * coin.p; }
    double variance() const { return mean() * coin.q; }
    // Measured: at least what `Masses::binomial` leaves out, as its tails fall geometrically.
    double lost(double least) const { return least * (1 + std::sqrt(variance())); }
  };

  const Stratum& stratum_;
  const std::int64_t lowest_;
  const double grid_;
  const bool is_tilted_;
  const Chance base_;
  std::vector<TiltedTie> ties_;  // But the largest. Their scores are in units from the origin.
  TiltedTie largest_{};
  std::int64_t origin_ = 0, unit_ = 0, fewest_ = 0;
  std::vector<Masses> rows_{{0, {1.0}}}, spare_;  // By the number drawn, from the fewest on.

  void score_in_units() {
    origin_ = ties_[0].score;
    double variance = 1;
    for (const TiltedTie& tie : ties_) {
      if (unit_ != 1) unit_ = std::gcd(unit_, tie.score - origin_);
      variance += tie.variance();
    }
    unit_ = std::max<std::int64_t>(unit_, 1);
    const double coarse = std::min(grid_ / std::sqrt(variance), 2.0 * kMostDivisor);
    if (coarse >= 2 * double(unit_)) {
      unit_ = std::int64_t(coarse);
      noise = variance * double(unit_) * double(unit_) / 12;
    }
    std::vector<TiltedTie> rounded;
    for (TiltedTie tie : ties_) {
      const std::int64_t exact = tie.score - origin_;
      tie.score = (exact + unit_ / 2) / unit_;
      bias += tie.mean() * double(exact - tie.score * unit_);
      if (rounded.empty() || rounded.back().score != tie.score) {
        rounded.push_back(tie);
        continue;
      }
      TiltedTie& same = rounded.back();
      const double a = double(same.count), b = double(tie.count);
      same.coin = {(a * same.coin.p + b * tie.coin.p) / (a + b),
                   (a * same.coin.q + b * tie.coin.q) / (a + b)};
      same.count += tie.count;
    }
    ties_ = std::move(rounded);
  }

  // Takes in a tie, after which `left` observations remain.
  void add(std::int64_t score, const Masses& heads, std::int64_t left, Budget& budget) {
    const std::int64_t end = fewest_ + std::ssize(rows_);
    const std::int64_t first = std::max(fewest_ + heads.first, stratum_.draws - left);
    const std::int64_t last = std::min(end + heads.end() - 2, stratum_.draws);
    spare_.resize(std::max<std::int64_t>(last - first + 1, 0));
    double entries = 0;
    for (std::int64_t k = first; k <= last; ++k) {
      auto for_each_source = [&](auto visit) {
        const std::int64_t stop = std::min(heads.end(), k - fewest_ + 1);
        for (std::int64_t j = std::max(heads.first, k - end + 1); j < stop; ++j) {
          if (const Masses& row = rows_[k - j - fewest_]; !row.values.empty()) visit(row, j);
        }
      };
      std::int64_t start = std::numeric_limits<std::int64_t>::max(), stop = 0;
      double work = cost::kRow;
      for_each_source([&](const Masses& row, std::int64_t j) {
        start = std::min(start, row.first + j * score);
        stop = std::max(stop, row.end() + j * score);
        work += cost::kRowEntry * double(row.values.size()) + cost::kSourceRow;
      });
      const std::int64_t width = stop > start ? stop - start : 0;
      entries += double(width);
      budget.spend(work + cost::kRowEntry * double(width), entries);
      Masses& out = spare_[k - first];
      out.first = start;
      out.values.assign(width, 0);
      for_each_source([&](const Masses& row, std::int64_t j) {
        double* at = out.values.data() + (row.first + j * score - start);
        add_scaled(at, at, heads.at(j), row.values.data(), std::ssize(row.values));
      });
    }
    std::swap(rows_, spare_);
    fewest_ = first;
  }

  // Returns what is lost. A row counts by Bernstein's bound on the chance that the other coins,
  // whose heads have this mean and variance, make up the draws.
  double trim_rows(double least, double mean, double variance) {
    double lost = 0;
    for (Index k = 0; k < std::ssize(rows_); ++k) {
      const double off = std::abs(double(stratum_.draws - fewest_ - k) - mean);
      const double chance =
          off < kNearDraws ? 1 : std::exp(-off * off / (2 * (variance + off / 3)));
      lost += chance * rows_[k].trim(least / chance);
    }
    while (!rows_.empty() && rows_.back().values.empty()) rows_.pop_back();
    for (; !rows_.empty() && rows_[0].values.empty(); ++fewest_) rows_.erase(rows_.begin());
    return lost;
  }

  // With the draws from the largest tie.
  WholeDistribution finish(const Masses& heads, Budget& budget) {
    auto for_each_outcome = [&](auto visit) {
      for (std::int64_t k = fewest_; k < fewest_ + std::ssize(rows_); ++k) {
        const Masses& row = rows_[k - fewest_];
        const double chance = heads.at(stratum_.draws - k);
        const std::int64_t start = k * origin_ + (stratum_.draws - k) * largest_.score - lowest_;
        budget.spend(cost::kFinishedEntry * double(row.values.size()));
        for (std::int64_t i = row.first; i < row.end(); ++i) {
          if (const double mass = chance * row.at(i); mass > 0) visit(start + i * unit_, mass);
        }
      }
    };
    auto place = [&](std::int64_t sum) {
      return grid_ > 0 ? std::int64_t(std::llround(double(sum) / grid_)) : sum;
    };
    std::int64_t low = std::numeric_limits<std::int64_t>::max(), high = -low;
    double count = 0, total = 0, error = 0;
    for_each_outcome([&](std::int64_t sum, double mass) {
      const std::int64_t at = place(sum);
      low = std::min(low, at);
      high = std::max(high, at);
      count += 1;
      total += mass;
      if (grid_ > 0) error += mass * (double(sum) - double(at) * grid_);
    });
    if (count == 0) throw Budget::Exceeded{};
    bias += error / total;
    noise += grid_ * grid_ / 12;
    WholeDistribution found{{}};
    if (double(high - low) > std::min(cost::kSparsestStratum * count, cost::kMostNumbers)) {
      budget.spend(0, 2 * count);
      for_each_outcome([&](auto sum, double mass) { found.list.push_back({place(sum), mass}); });
      return WholeDistribution::gathered(std::move(found.list), budget);
    }
    std::vector<double> table(high - low + 1);
    for_each_outcome([&](std::int64_t sum, double mass) { table[place(sum) - low] += mass; });
    for (std::int64_t at = low; at <= high; ++at) {
      if (table[at - low] > 0) found.list.push_back({at, table[at - low]});
    }
    return found;
  }
};

}  // namespace rankwise
