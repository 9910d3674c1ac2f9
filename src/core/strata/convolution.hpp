// A stratified tail by convolution: exact on the common lattice of the weights, or bracketed on a
// coarser one. Far tails are tilted to the limit, so that what is negligible can be dropped.
#pragma once

#include <optional>

#include "strata/atoms.hpp"
#include "strata/cumulants.hpp"

namespace rankwise {

using WholeAtoms = Atoms<std::int64_t>;

// Masses at consecutive whole numbers.
struct Masses {
  std::int64_t first = 0;
  std::vector<double> values = {};

  std::int64_t end() const { return first + std::ssize(values); }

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

  double at(std::int64_t k) const { return first <= k && k < end() ? values[k - first] : 0; }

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

// One stratum's tilted distribution, from a table by number drawn and sum. The largest tie takes
// the draws that are left over, and so needs no place in the table.
class StratumCount {
 public:
  double log_moment = 0;       // The cumulant function, once `atoms` has run.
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
    stratum.for_each_tie([&](Stratum::Tie tie) {
      groups_.push_back({tie.score(), tie.count, base_});
      if (!tilted) return;
      const double lift = tilted->lift + slope * tilted->score_of(double(tie.score()));
      const auto low = std::clamp<std::int64_t>(stratum.draws - tie.before, 0, tie.count);
      groups_.back().coin = base_.lifted(lift);
      if (low > 0) moment.add(double(low) * base_.log_moment(lift, true));
      if (low < tie.count) moment.add(double(tie.count - low) * base_.log_moment(lift, false));
    });
    log_moment = moment.value();
    const auto largest = std::max_element(groups_.rbegin(), groups_.rend(),
                                          [](auto& a, auto& b) { return a.count < b.count; });
    largest_ = *largest, groups_.erase(std::next(largest).base());
    origin_ = groups_[0].score;
    for (const Group& group : groups_) unit_ = std::gcd(unit_, group.score - origin_);
    unit_ = std::max<std::int64_t>(unit_, 1);
    count_in_units();
  }

  // About the work of `atoms` without a tilt, and the number of atoms.
  std::pair<double, double> estimate() const {
    const double draws = double(stratum_.draws), share = base_.p * base_.q;
    double work = 0, seen = 0, outcomes = 1, rows = 1, width = 1;
    for (const Group& group : groups_) {
      const double count = double(group.count);
      const double choices = std::min({count, draws, 20 * std::sqrt(count * share) + 8}) + 1;
      work += 100 + rows * (0.5 * width + 20) * (choices + 1);
      const double spread = 20 * std::sqrt((seen += count) * share);
      rows = std::min({seen, draws, spread + 8}) + 1;
      width = double(group.score) * std::min({draws / 2, seen / 5, 0.25 * spread}) + 1;
      outcomes = std::min(outcomes * choices, 1e18);
    }
    outcomes = std::min(outcomes, rows * width);
    return {work + 2 * rows * width + 60 * outcomes, outcomes};
  }

  WholeAtoms atoms(double least, Budget& budget) {
    double mean_left = largest_.mean(), variance_left = largest_.variance(), lost = 0;
    for (const Group& group : groups_) mean_left += group.mean(), variance_left += group.variance();
    std::int64_t left = stratum_.size;
    for (const Group& group : groups_) {
      left -= group.count, mean_left -= group.mean(), variance_left -= group.variance();
      add(group.score, Masses::binomial(group.count, group.coin, least), left, budget);
      lost += least * (1 + std::sqrt(group.variance()));
      for (std::size_t k = 0; k < rows_.size(); ++k) {
        // Bernstein's bound on the chance that the other coins make up the draws.
        const double off = std::abs(double(stratum_.draws - fewest_ - Index(k)) - mean_left);
        const double chance =
            off < 4 ? 1 : std::exp(-off * off / (2 * (std::max(variance_left, 0.0) + off / 3)));
        lost += chance * rows_[k].trim(least / chance);
      }
      while (!rows_.empty() && rows_.back().values.empty()) rows_.pop_back();
      for (; !rows_.empty() && rows_[0].values.empty(); ++fewest_) rows_.erase(rows_.begin());
    }
    WholeAtoms found = finish(Masses::binomial(largest_.count, largest_.coin, least), budget);
    Sum total;
    for (const auto& atom : found.list) total.add(atom.mass);
    for (auto& atom : found.list) atom.mass /= total.value();
    found.lost = 2 * (lost + least * (1 + std::sqrt(largest_.variance()))) / total.value();
    found.drop_below(least);
    if (is_tilted_) {
      const double untilted = Masses::binomial(stratum_.size, base_, 1e-20).at(stratum_.draws);
      log_moment += std::log(total.value() / untilted);
    }
    return found;
  }

 private:
  struct Group {
    std::int64_t score, count;
    Chance coin;

    double mean() const { return double(count) * coin.p; }
    double variance() const { return mean() * coin.q; }
  };

  const Stratum& stratum_;
  const std::int64_t lowest_;
  const double grid_;
  const bool is_tilted_;
  const Chance base_;
  std::vector<Group> groups_;
  Group largest_{};
  std::int64_t origin_ = 0, unit_ = 0, fewest_ = 0;
  std::vector<Masses> rows_{{0, {1.0}}}, spare_;  // By the number drawn, from the fewest on.

  void count_in_units() {
    double variance = 1;
    for (const Group& group : groups_) variance += group.variance();
    const double coarse = std::min(grid_ / std::sqrt(variance), 0x1p32);
    if (coarse >= 2 * double(unit_)) {
      unit_ = std::int64_t(coarse), noise = variance * double(unit_) * double(unit_) / 12;
    }
    std::vector<Group> rounded;
    for (Group group : groups_) {
      const std::int64_t exact = group.score - origin_;
      group.score = (exact + unit_ / 2) / unit_;
      bias += group.mean() * double(exact - group.score * unit_);
      if (!rounded.empty() && rounded.back().score == group.score) {
        const Group& same = rounded.back();
        const double a = double(same.count), b = double(group.count);
        group.coin = {(a * same.coin.p + b * group.coin.p) / (a + b),
                      (a * same.coin.q + b * group.coin.q) / (a + b)};
        group.count += same.count, rounded.pop_back();
      }
      rounded.push_back(group);
    }
    groups_ = std::move(rounded);
  }

  // Takes in a tie, after which `left` observations remain.
  void add(std::int64_t score, const Masses& heads, std::int64_t left, Budget& budget) {
    const std::int64_t end = fewest_ + std::ssize(rows_);
    const std::int64_t first = std::max(fewest_ + heads.first, stratum_.draws - left);
    const std::int64_t last = std::min(end + heads.end() - 2, stratum_.draws);
    spare_.resize(std::max<std::int64_t>(last - first + 1, 0));
    double cells = 0;
    for (std::int64_t k = first; k <= last; ++k) {
      auto for_each_source = [&](auto visit) {
        for (auto j = std::max(heads.first, k - end + 1); j < heads.end() && j <= k - fewest_;
             ++j) {
          if (const Masses& row = rows_[k - j - fewest_]; !row.values.empty()) visit(row, j);
        }
      };
      std::int64_t start = std::numeric_limits<std::int64_t>::max(), stop = 0;
      double work = 20;
      for_each_source([&](const Masses& row, std::int64_t j) {
        start = std::min(start, row.first + j * score),
        stop = std::max(stop, row.end() + j * score);
        work += 0.5 * double(row.values.size()) + 10;
      });
      const std::int64_t width = stop > start ? stop - start : 0;
      budget.spend(work + 0.5 * double(width), cells += double(width));
      Masses& out = spare_[k - first];
      out.first = start, out.values.assign(width, 0);
      for_each_source([&](const Masses& row, std::int64_t j) {
        double* at = out.values.data() + (row.first + j * score - start);
        add_scaled(at, at, heads.at(j), row.values.data(), std::ssize(row.values));
      });
    }
    std::swap(rows_, spare_), fewest_ = first;
  }

  WholeAtoms finish(const Masses& heads, Budget& budget) {
    auto for_each_atom = [&](auto visit) {
      for (std::int64_t k = fewest_; k < fewest_ + std::ssize(rows_); ++k) {
        const Masses& row = rows_[k - fewest_];
        const double chance = heads.at(stratum_.draws - k);
        const std::int64_t start = k * origin_ + (stratum_.draws - k) * largest_.score - lowest_;
        budget.spend(2 * double(row.values.size()));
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
    for_each_atom([&](std::int64_t sum, double mass) {
      const std::int64_t at = place(sum);
      low = std::min(low, at), high = std::max(high, at), ++count, total += mass;
      if (grid_ > 0) error += mass * (double(sum) - double(at) * grid_);
    });
    if (count == 0) throw Budget::Exceeded{};
    bias += error / total, noise += grid_ * grid_ / 12;
    WholeAtoms found{{}};
    if (double(high - low) > std::min(16 * count, Budget::kMostNumbers)) {
      budget.spend(0, 2 * count);
      for_each_atom([&](auto sum, double mass) { found.list.push_back({place(sum), mass}); });
      return WholeAtoms::gathered(std::move(found.list), budget);
    }
    std::vector<double> table(high - low + 1);
    for_each_atom([&](std::int64_t sum, double mass) { table[place(sum) - low] += mass; });
    for (std::int64_t at = low; at <= high; ++at) {
      if (table[at - low] > 0) found.list.push_back({at, table[at - low]});
    }
    return found;
  }
};

class StratifiedConvolution {
 public:
  StratifiedConvolution(const StratifiedTail& tail, Interrupt& interrupt)
      : tail_(tail), budget_{0, interrupt}, deviation_(std::sqrt(tail.variance)) {
    for (const auto& each : tail.classes) multiple_.include(each.divisor);
  }

  // It spends up to `trial` in any case, and several times `budget` if it expects that to do.
  FoundTail exact(double budget, double trial) {
    if (tail_.is_empty()) return {0};
    if (!(multiple_.value() * (tail_.size + std::abs(tail_.limit)) < 0x1p124)) return {};
    budget_.left = trial < kSlack * budget && is_within(budget) ? kSlack * budget : trial;
    if (!(budget_.left > 0)) return {};
    try {
      tilt();
      for (double least = 1e-22; least > 1e-200; least *= 1e-15) {
        if (const auto found = exact_above(least)) return *found;
      }
    } catch (const Budget::Exceeded&) {
    }
    return {};
  }

  // On ever finer grids, until the bracket is within `tolerance` or the budget is spent.
  FoundTail bracketed(double tolerance, double budget) {
    if (tail_.is_empty()) return {0};
    FoundTail found{kNaN, 0, kInfinity};
    budget_.left = budget;
    double terms = 0, least = 1e-10;
    for (const Stratum& stratum : tail_.strata) terms += double(stratum.copies);
    try {
      tilt();
      const double z = std::max(tail_.mean - tail_.limit, 0.0) / deviation_;
      const double hazard = (slope_ < 0 ? -slope_ : z / deviation_) + 0.8 / deviation_;
      const double finest = tail_.size * 0x1p-48;
      double grid = tolerance / (2 * kBand * hazard) * std::sqrt(6 / terms);
      for (grid = std::max(std::min(grid, tail_.size), finest); least > 1e-200;) {
        const auto next = bracket(grid, grid == finest, least);
        if (!next) {
          least *= 1e-8;
        } else if ((found = *next).error > tolerance) {
          grid = std::max(grid / std::clamp(2 * found.error / tolerance, 4.0, 32.0), finest);
        } else {
          break;
        }
      }
    } catch (const Budget::Exceeded&) {
    }
    return found;
  }

 private:
  static constexpr double kSlack = 3, kBand = 4.5;  // The band is in deviations of the rounding.
  const StratifiedTail& tail_;
  Budget budget_;
  CommonMultiple multiple_;
  std::optional<StratifiedCumulants> cumulants_;
  double slope_ = 0, deviation_;

  // A small problem needs no tilt, which lets a simple fraction come out as itself.
  void tilt() {
    if (tail_.size <= 64 || tail_.limit > tail_.mean - 2.5 * deviation_) return;
    const StratifiedTilt found =
        cumulants_.emplace(tail_, budget_.interrupt).solve(tail_.limit, 0.1);
    if (!(found.slope < 0)) return;
    slope_ = found.slope, deviation_ = found.deviation;
    for (TiltedStratum& stratum : cumulants_->strata) stratum.tilt(slope_);
  }

  StratumCount count_of(Index h, double grid) {
    const double ties = double(tail_.strata[h].distinct());
    budget_.spend(150 * ties + 500, 4 * ties);
    return {tail_.strata[h], tail_.outlines[h], slope_ < 0 ? &cumulants_->strata[h] : nullptr,
            slope_, grid * double(tail_.strata[h].divisor())};
  }

  bool is_within(double budget) const {
    std::vector<double> sizes;
    for (const auto& each : tail_.classes) {
      double outcomes = 1, variance = 0, range = 0, terms = 0, size = 1;
      for (Index h = each.first; h < each.last; ++h) {
        const Stratum& stratum = tail_.strata[h];
        if ((budget -= 150 * double(stratum.distinct()) + 500) < 0) return false;
        const double copies = double(stratum.copies);
        const auto [work, atoms] = StratumCount(stratum, tail_.outlines[h], {}, 0, 0).estimate();
        budget -= work, terms += copies, variance += copies * tail_.outlines[h].variance;
        range += copies * 2 * double(stratum.draws) * double(stratum.size - stratum.draws);
        outcomes = std::min(outcomes * std::pow(atoms, copies), 1e18);
      }
      size =
          std::min(outcomes, std::min(range, 20 * std::sqrt(variance)) / double(each.stride) + 1);
      const double levels = std::log2(double(each.last - each.first)) + 1;
      const bool stays_split = tail_.classes.size() == 1 && each.last - each.first == 2;
      if (terms > 1 + stays_split) budget -= std::min(0.2 * size * size * levels, 60 * outcomes);
      sizes.push_back(size);
    }
    std::sort(sizes.rbegin(), sizes.rend());
    const double last = sizes.size() > 2 ? sizes.back() : 1;
    const double most = 20 * deviation_ * multiple_.value();
    double shorter = 1, longer = 1;
    for (std::size_t k = 0; k + (sizes.size() > 2) < sizes.size(); ++k) {
      budget -= shorter * sizes[k] * (4 + 8 * std::log2(std::min(shorter, sizes[k])));
      if ((shorter = std::min(shorter * sizes[k], most)) > longer) std::swap(shorter, longer);
    }
    return budget >= 10 * shorter * last && 3 * longer < Budget::kMostNumbers;
  }

  // Nothing if what was dropped below `least` may matter.
  std::optional<FoundTail> exact_above(double least) {
    std::vector<Atoms<Wide>> terms;
    Wide limit = Wide::floor_of(tail_.shift * multiple_.value());
    Sum log_scale;
    for (const auto& each : tail_.classes) {
      std::vector<WholeAtoms> parts;
      for (Index h = each.first; h < each.last; ++h) {
        const std::int64_t copies = tail_.strata[h].copies;
        StratumCount count = count_of(h, 0);
        parts.push_back(
            count.atoms(least / double(copies), budget_).repeated(copies, least, budget_));
        log_scale.add(double(copies) * count.log_moment);
      }
      // Sums join the end of the queue, so that terms of like length meet.
      std::size_t next = 0;
      for (; parts.size() - next > (tail_.classes.size() == 1 ? 2 : 1); next += 2) {
        const WholeAtoms a = std::move(parts[next]), b = std::move(parts[next + 1]);
        parts.push_back(WholeAtoms::sum(a, b, least, budget_));
      }
      const Wide weight = multiple_.over(each.divisor);
      limit = limit + weight * each.limit;
      for (; next < parts.size(); ++next) {
        auto& list = terms.emplace_back(Atoms<Wide>{{}, parts[next].lost}).list;
        for (const auto& atom : parts[next].list) list.push_back({weight * atom.at, atom.mass});
      }
    }
    limit = limit - Wide(tail_.is_strict);
    const double unit = 1 / multiple_.value();
    const MeetInTheMiddle<Wide> sum(std::move(terms), -slope_ * unit, least, budget_);
    const auto found = sum.up_to(limit, budget_);
    if (!(sum.lost <= 2e-11 * found.expectation)) return {};
    log_scale.add(-slope_ * unit * double(limit));
    const bool is_certain = slope_ == 0 && found.above == kInfinity;
    return FoundTail{is_certain ? 1 : found.expectation, log_scale.value(), 0,
                         found.below * unit, found.above * unit};
  }

  // On the finest grid, a sum that cannot be told from the limit is taken to equal it.
  std::optional<FoundTail> bracket(double grid, bool is_finest, double least) {
    std::vector<WholeAtoms> terms;
    Sum log_scale{-slope_ * tail_.limit}, limit{tail_.limit};
    double noise = 0;
    for (Index h = 0; h < std::ssize(tail_.strata); ++h) {
      const Stratum& stratum = tail_.strata[h];
      const double copies = double(stratum.copies), divisor = double(stratum.divisor());
      StratumCount count = count_of(h, grid);
      terms.push_back(
          count.atoms(least / copies, budget_).repeated(stratum.copies, least, budget_));
      log_scale.add(copies * count.log_moment), limit.add(-copies * count.bias / divisor);
      noise += copies * count.noise / (divisor * divisor);
    }
    const MeetInTheMiddle<std::int64_t> sum(std::move(terms), -slope_ * grid, least, budget_);
    const double place = limit.value() / grid, band = kBand * std::sqrt(noise) / grid;
    auto up_to = [&](double at) {
      const double whole = std::floor(std::clamp(at, -0x1p60, 0x1p60));
      return sum.up_to(std::int64_t(whole), budget_).expectation *
             std::exp(slope_ * grid * (place - whole));
    };
    const double low = up_to(place - band), high = up_to(place + band);
    const double taken = is_finest && tail_.is_strict ? low : high;
    if (!(sum.lost <= 1e-3 * taken)) return {};
    if (is_finest) return FoundTail{taken, log_scale.value()};
    const double smaller = slope_ < 0 ? low : std::min(low, std::max(1 - high, 1e-3));
    return FoundTail{(low + high) / 2, log_scale.value(), (high - low) / (2 * smaller)};
  }
};

}  // namespace rankwise
