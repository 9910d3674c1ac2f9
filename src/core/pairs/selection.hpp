// Order statistics of pair sums. A bracket with exact counts holds the answer. Interpolation
// steers it, sampling takes over where that stalls, and halving its bit pattern bounds the number
// of passes by a constant.
#pragma once

#include <bit>
#include <functional>
#include <memory>
#include <numeric>

#include "pairs/pair_sums.hpp"
#include "pairs/shortlist.hpp"

namespace rankwise {

inline constexpr Index kRowsForThreads = 1 << 17;

inline double halfway_in_bits(double low, double high) {
  if (low < 0 && high > 0) return 0;
  const Count bits =
      std::midpoint(std::bit_cast<Count>(std::abs(low)), std::bit_cast<Count>(std::abs(high)));
  return std::copysign(std::bit_cast<double>(bits), low < 0 ? -1.0 : 1.0);
}

template <class Value>
class Selection {
 public:
  Selection(const PairSums<Value>& sums, Team team)
      : sums_(sums),
        team_(team),
        block_rows_(std::clamp<Index>(sums.rows.size / 128, kBlockRows, kPartRows / 2)),
        blocks_((sums.rows.size + block_rows_ - 1) / block_rows_) {
    probes_.reserve(32), by_block_.reserve(32 * blocks_);
    probe(std::nextafter(sums.at(0, 0), -kInfinity));
    probe(sums.at(sums.rows.size - 1, sums.columns.size - 1));
    const Index size = std::min(sums.rows.size, sums.columns.size);
    if (size >= kThinning * 128 && !sums.rows.counts && !sums.columns.counts) {
      coarse_ = std::make_unique<Coarse>(sums, team);
    }
  }

  void use_threads(Index threads) { team_.threads = threads; }

  // In short samples, one list of the sums around all of these ranks is quicker than their
  // searches.
  void list_around(Count first, Count last) {
    const double total = double(probes_[1].count);
    if (total > 4 * kFewInAll || first < 1 || last > total) return;
    low_ = probes_[0], high_ = probes_[1];
    const Probe below = probe(sum_of_quantiles(0.9 * double(first) / total));
    const Probe above = probe(sum_of_quantiles(0.1 + 0.9 * double(last) / total));
    if (below.count < first) low_ = below;
    if (above.count >= last) high_ = above;
    if (high_.count - low_.count - 1 < kFewInAll) gather(kFewInAll);
  }

  // The sum of this rank, counted from 1.
  double find(Count rank) {
    if (rank < 1 || rank > probes_[1].count) return kNaN;
    if (rank <= probes_[0].count) return probes_[0].limit;
    rank_ = rank, low_ = probes_[0], high_ = probes_[1];
    for (const Probe& earlier : probes_) tighten(earlier);
    if (const auto sum = known()) return *sum;
    seed();
    if (spacing_ > 0 && distance() < Count(sums_.rows.size)) collect_band();
    if (const auto sum = known()) return *sum;
    double boldness = 1;
    for (int round = 0, stalls = 0;; ++round) {
      const Count width = high_.count - low_.count, near = distance();
      if (width <= kFewSums) return gather(kFewSums), known().value_or(kNaN);
      if (!(std::nextafter(low_.limit, kInfinity) < high_.limit)) return high_.limit;
      if (stalls < kMostStalls && round < kGuidedRounds) {
        const bool is_far = is_lopsided(boldness) && width > 16 * Count(sums_.rows.size);
        const bool moved = narrow(interpolate(boldness)) && high_.count - low_.count < width;
        const bool closer = high_.count - low_.count <= width / 2 || distance() < near / 4;
        // Where the sums are tied, a short step may pass none of them.
        boldness = is_far && !closer ? 4 * boldness : 1;
        stalls += is_far ? 0 : moved ? !closer : kMostStalls;
        continue;
      }
      close_in_by_sample();
      if (high_.count - low_.count > width / 2 || round >= kGuidedRounds) {
        narrow(halfway_in_bits(low_.limit, high_.limit));
      }
    }
  }

 private:
  static constexpr Index kPartRows = 1 << 14, kThinning = 31;
  // So few are listed in about the time of a pass, or of several searches.
  static constexpr Count kFewSums = 256, kFewInAll = 4096;
  static constexpr int kMostStalls = 3, kGuidedRounds = 24;

  struct Probe {
    double limit;
    Count count;
    Index first_block;  // Its place in by_block_.
  };

  // The same problem on every 31st value, which places a first probe within about n^(3/4) sums.
  struct Coarse {
    const std::vector<Value> rows, columns;
    const PairSums<Value> sums;
    Selection selection;

    Coarse(const PairSums<Value>& fine, Team team)
        : rows(thinned(fine.rows)),
          columns(fine.triangle ? std::vector<Value>() : thinned(fine.columns)),
          sums(view(rows), fine.triangle ? std::nullopt : std::optional(view(columns))),
          selection(sums, team) {}

    static Sample<Value> view(const std::vector<Value>& values) {
      return {values.data(), nullptr, std::ssize(values)};
    }
  };

  const PairSums<Value>& sums_;
  Team team_;
  // A block starts with searches that miss the cache, but a short one is more often passed over.
  const Index block_rows_, blocks_, at_once_ = kPartRows / block_rows_;
  std::unique_ptr<Coarse> coarse_;
  std::vector<Probe> probes_;
  // Each probe's count in each block of rows: a block with no sum in the bracket is passed over.
  std::vector<Count> by_block_;
  Shortlist gathered_;
  Count gathered_through_ = 0;  // The rank of the largest, or 0 if they are only a sample.
  Count rank_ = 0;
  Probe low_{}, high_{};  // low_.count < rank_ <= high_.count
  double spacing_ = 0;    // Of the sums near the rank, if it is known.

  Index block_start(Index block) const { return std::min(block * block_rows_, sums_.rows.size); }
  Count inside(Index block) const {
    return by_block_[high_.first_block + block] - by_block_[low_.first_block + block];
  }
  Count distance() const { return std::min(rank_ - low_.count, high_.count - rank_); }

  Index parts() const { return (blocks_ + at_once_ - 1) / at_once_; }

  Probe probe(double limit) {
    return probe(limit, [&](Index) { return Limit{limit}; });
  }

  // `goal_of` gives the goal, or a reference to it, for each part of the rows.
  template <class GoalOf>
  Probe probe(double limit, GoalOf goal_of) {
    const Index first = std::ssize(by_block_);
    const bool is_extreme = probes_.size() < 2;
    by_block_.resize(first + blocks_);
    auto count_blocks = [&](Index part) {
      auto&& goal = goal_of(part);
      Index column = sums_.columns.size;
      for (Index b = part * at_once_; b < std::min((part + 1) * at_once_, blocks_); ++b) {
        by_block_[first + b] = is_extreme || inside(b)
                                   ? sums_.count(block_start(b), block_start(b + 1), goal, column)
                                   : by_block_[low_.first_block + b];
      }
    };
    if (parts() == 1) {
      count_blocks(0);
    } else {
      Index open = 0;
      for (Index block = 0; block < blocks_; ++block) open += is_extreme || inside(block) > 0;
      (open * block_rows_ >= kRowsForThreads ? team_ : team_.alone())
          .for_each(parts(), 1, count_blocks);
    }
    const Count count = std::accumulate(by_block_.begin() + first, by_block_.end(), Count{0});
    return probes_.emplace_back(Probe{limit, count, first});
  }

  // One pass that counts up to a point past the rank, and collects the sums just below that point.
  void collect_band() {
    const double near = double(distance()), margin = 5 * std::sqrt(near) + near / 64 + 64;
    const double centre = rank_ - low_.count < high_.count - rank_ ? low_.limit + near * spacing_
                                                                   : high_.limit - near * spacing_;
    const double limit = std::min(centre + margin * spacing_, high_.limit);
    if (!(limit > low_.limit)) return;
    std::vector<Band> bands(parts(), Band{std::max(centre - margin * spacing_, low_.limit), limit});
    const Probe top = probe(limit, [&](Index part) -> Band& { return bands[part]; });
    tighten(top);
    if (std::any_of(bands.begin(), bands.end(), std::mem_fn(&Band::is_full))) return;
    gathered_.restart(bands[0].low, limit);
    for (const Band& band : bands)
      gathered_.values.insert(gathered_.values.end(), band.sums.begin(), band.sums.end());
    gathered_through_ = top.count;
  }

  // The sum of the rank, if it is among consecutive sums that have been gathered.
  std::optional<double> known() {
    if (rank_ > gathered_through_ || gathered_through_ - rank_ >= gathered_.values.size())
      return {};
    return gathered_.at(std::ssize(gathered_.values) - 1 - Index(gathered_through_ - rank_));
  }

  bool is_inside(double limit) const { return limit > low_.limit && limit < high_.limit; }

  void tighten(const Probe& at) {
    if (is_inside(at.limit)) (at.count < rank_ ? low_ : high_) = at;
  }

  bool narrow(double limit) {
    if (!is_inside(limit)) return false;
    tighten(probe(limit));
    return true;
  }

  double sum_of_quantiles(double share) const {
    return sums_.at(Index(share * double(sums_.rows.size - 1)),
                    Index(share * double(sums_.columns.size - 1)));
  }

  // Brings the bracket in from the extremes, which outliers can put anywhere.
  void seed() {
    const double total = double(probes_[1].count), size = double(sums_.rows.size);
    spacing_ = 0;
    if (!coarse_) {
      const double share = double(rank_) / total;
      for (const double at : {0.8 * share, 0.2 + 0.8 * share}) {
        if (double(high_.count - low_.count) < std::max<double>(total / 3, kFewSums)) return;
        narrow(sum_of_quantiles(at));
      }
    } else if (double(high_.count - low_.count) > size) {
      // Ranks scale as in the full square, where the diagonal does not count twice.
      Selection& coarse = coarse_->selection;
      const double few = double(coarse_->rows.size()), all = double(coarse.probes_[1].count);
      const double diagonal = sums_.triangle ? double(rank_) / total : 0;
      const double ratio = (total - sums_.triangle * size / 2) / (all - sums_.triangle * few / 2);
      const double place = (double(rank_) - diagonal * size / 2) / ratio + diagonal * few / 2;
      const double step = place < all / 2 ? 4 * few : -4 * few;
      auto at = [&](double where) {
        return coarse.find(Count(std::max(1.0, std::min(where, all))));
      };
      const double guess = at(place + 0.5);
      spacing_ = (at(place + step) - guess) / (step * ratio);
      narrow(guess);
    }
  }

  bool is_lopsided(double boldness) const {
    return spacing_ > 0 && double(high_.count - low_.count) > 256 * boldness * double(distance());
  }

  // Aims past the rank, by about the noise in a count, so that the far end comes in too.
  double interpolate(double boldness) const {
    const double below = double(rank_ - low_.count), above = double(high_.count - rank_);
    const double near = std::min(below, above);
    const double step = near + 2 * std::sqrt(near) + 8;
    const double spacing =
        is_lopsided(boldness) ? boldness * spacing_ : (high_.limit - low_.limit) / (below + above);
    return below < above ? low_.limit + step * spacing : high_.limit - step * spacing;
  }

  // At most `room` evenly spread sums from the bracket; all of them if they fit. Of many blocks,
  // each gives its share from its first rows, since finding a sum takes a walk up to it.
  void gather(Count room) {
    const Count stride = (high_.count - low_.count - 1) / room + 1;
    const Count denser = std::min<Count>(std::clamp<Index>(blocks_ / 8, 1, 16), stride);
    gathered_.restart(low_.limit, high_.limit);
    gathered_.values.reserve(std::min(room, high_.count - low_.count));
    gathered_through_ = stride == 1 ? high_.count : 0;
    for (Count block = 0, skip = stride / 2; block < Count(blocks_); skip -= inside(block++)) {
      if (skip >= inside(block)) continue;
      if (parts() > 1) team_.interrupt.check();
      const Count share = (inside(block) - skip - 1) / stride + 1;
      sums_.gather(block_start(block), block_start(block + 1), low_.limit, high_.limit,
                   skip / denser, stride / denser,
                   Index(std::min(gathered_.values.size() + share, room)), gathered_.values);
      skip += share * stride;
    }
  }

  void close_in_by_sample() {
    const Count width = high_.count - low_.count;
    const double share = double(rank_ - low_.count) / double(width);
    gather(std::clamp<Index>((sums_.rows.size + sums_.columns.size) / 8, 64, 512));
    const double place = share * double(gathered_.values.size());
    const double margin = 1 + 1.5 * std::sqrt(place * (1 - share));
    const double high = gathered_.at(Index(place + margin)),
                 low = gathered_.at(Index(place - margin));
    narrow(high), narrow(std::nextafter(low, -kInfinity));
    if (high_.count - low_.count > width / 2 || low == high) {
      // Ties: the sample's own candidate is then probably the answer.
      const double middle = gathered_.at(Index(place));
      narrow(middle), narrow(std::nextafter(middle, -kInfinity));
    }
  }

  static std::vector<Value> thinned(Sample<Value> sample) {
    std::vector<Value> kept(sample.size / kThinning);
    const double step = double(sample.size) / double(kept.size());
    for (Index k = 0; k < std::ssize(kept); ++k) kept[k] = sample.values[Index((k + 0.5) * step)];
    return kept;
  }
};

// Writes the sums of the given ranks; a rank outside the sums gives NaN.
template <class Value>
void select_sums(const PairSums<Value>& sums, const std::int64_t* ranks, Index count, double* out,
                 Team team) {
  std::fill_n(out, count, kNaN);
  if (sums.rows.size == 0 || sums.columns.size == 0 || count == 0) return;
  // Neighbouring ranks share a search. Whole searches run side by side while there are enough of
  // them, which keeps the threads busier than sharing each pass does.
  std::vector<Index> starts;
  const bool is_large = sums.rows.size >= kRowsForThreads && team.threads > 1;
  for (Index k = 0; k < count; ++k) {
    if (k == 0 || (is_large && Count(ranks[k]) - Count(ranks[k - 1]) > 1)) starts.push_back(k);
  }
  const Index searches = std::ssize(starts);
  starts.push_back(count);
  std::vector<std::optional<Selection<Value>>> selections(std::min(searches, team.threads));
  for (Index done = 0; done < searches; done += std::ssize(selections)) {
    const Index together = std::min(searches - done, std::ssize(selections));
    const Team share{team.threads / together, team.interrupt};
    team.for_each(together, 1, [&](Index lane) {
      auto& selection = selections[lane];
      if (!selection) selection.emplace(sums, share);
      selection->use_threads(share.threads);
      const auto [first, last] = std::minmax_element(ranks, ranks + count);
      selection->list_around(*first, *last);
      for (Index k = starts[done + lane]; k < starts[done + lane + 1]; ++k)
        out[k] = selection->find(ranks[k]);
    });
  }
}

}  // namespace rankwise
