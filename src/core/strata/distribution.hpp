// Distributions as sorted lists of outcomes, and their sums. All terms are positive, and what is
// too small to keep is accounted for.
#pragma once

#include <numeric>
#include <span>
#include <type_traits>
#include <vector>

#include "base/vector_loops.hpp"
#include "strata/costs.hpp"

namespace rankwise {

template <class Key>
struct Distribution {
  struct Outcome {
    Key at;
    double mass;
  };
  using List = std::vector<Outcome>;

  List list = {{Key(0), 1.0}};
  double lost = 0;  // At least the mass that was dropped.

  double size() const { return double(list.size()); }

  void drop_below(double least) {
    for (const Outcome& outcome : list) lost += outcome.mass < least ? outcome.mass : 0;
    std::erase_if(list, [&](const Outcome& outcome) { return outcome.mass < least; });
    if (list.empty()) throw Budget::Exceeded{};
  }

  // From outcomes in any order.
  static Distribution gathered(List all, Budget& budget) {
    budget.spend(cost::kSorted * double(all.size()));
    std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.at < b.at; });
    Distribution found{{}};
    for (const Outcome& outcome : all) append(found.list, outcome);
    return found;
  }

  static Distribution sum(const Distribution& a, const Distribution& b, double least,
                          Budget& budget) {
    if (a.size() < b.size()) return sum(b, a, least, budget);
    Distribution found{{}, a.lost + b.lost};
    if constexpr (std::is_integral_v<Key>) found.list = on_lattice(a.list, b.list, budget);
    if (found.list.empty()) found.list = merged(a.list, b.list, budget);
    found.drop_below(least);
    return found;
  }

  Distribution repeated(std::int64_t copies, double least, Budget& budget) const {
    if (copies == 1) return *this;
    // What is dropped from a part is lost from each copy of it.
    const Distribution half = repeated(copies / 2, least / 2, budget);
    const Distribution twice = sum(half, half, least, budget);
    return copies % 2 ? sum(twice, *this, least, budget) : twice;
  }

 private:
  static void append(List& list, Outcome outcome) {
    if (list.empty() || list.back().at != outcome.at) return list.push_back(outcome);
    list.back().mass += outcome.mass;
  }

  static List merged(const List& a, std::span<const Outcome> b, Budget& budget) {
    List out;
    if (b.size() == 1) {
      budget.spend(cost::kShifted * double(a.size()));
      out.reserve(a.size());
      for (const Outcome& each : a) out.push_back({each.at + b[0].at, each.mass * b[0].mass});
      return out;
    }
    const List first = merged(a, b.first(b.size() / 2), budget);
    const List second = merged(a, b.subspan(b.size() / 2), budget);
    const double most = double(first.size() + second.size());
    budget.spend(cost::kMergedOutcome * most, cost::kNumbersMerged * most);
    out.reserve(first.size() + second.size());
    auto i = first.begin(), j = second.begin();
    while (i != first.end() || j != second.end()) {
      append(out, j == second.end() || (i != first.end() && i->at < j->at) ? *i++ : *j++);
    }
    return out;
  }

  // Empty if the outcomes are too thinly spread for a table.
  static List on_lattice(const List& a, const List& b, Budget& budget) {
    Key stride = 0;
    for (const List* each : {&a, &b}) {
      for (std::size_t i = 1; i < each->size() && stride != 1; ++i) {
        stride = std::gcd(stride, (*each)[i].at - (*each)[0].at);
      }
    }
    if (stride == 0) return {};
    auto place = [&](const List& of, const Outcome& each) { return (each.at - of[0].at) / stride; };
    const Key width = place(a, a.back()) + 1, length = width + place(b, b.back());
    const double products = double(a.size()) * double(b.size());
    if (double(length) > std::min(cost::kSparsestTable * products, cost::kMostNumbers)) return {};
    const bool is_dense = double(width) < cost::kSparsestRow * double(a.size());
    const double row_work =
        is_dense ? cost::kDenseProduct * double(width) : cost::kScatteredProduct * double(a.size());
    budget.spend(row_work * double(b.size()) + cost::kTableEntry * double(length));
    std::vector<double> table(length), row(is_dense ? width : 0);
    std::vector<Key> places;
    for (const Outcome& each : a) {
      if (is_dense) row[place(a, each)] = each.mass;
      if (!is_dense) places.push_back(place(a, each));
    }
    for (const Outcome& each : b) {
      budget.pass(row_work);
      double* out = table.data() + place(b, each);
      if (is_dense) add_scaled(out, out, each.mass, row.data(), Index(width));
      for (std::size_t i = 0; i < places.size(); ++i) out[places[i]] += each.mass * a[i].mass;
    }
    List out;
    for (Key k = 0; k < length; ++k) {
      if (table[k] > 0) out.push_back({a[0].at + b[0].at + k * stride, table[k]});
    }
    return out;
  }
};

// A sum of independent terms, as three lists whose own sum is never formed.
template <class Key>
class MeetInTheMiddle {
 public:
  struct Found {
    double expectation;
    double below, above;  // The distances from the limit to the nearest outcomes.
  };

  double lost = 0;

  // `decay` is not negative.
  MeetInTheMiddle(std::vector<Distribution<Key>> terms, double decay, double least, Budget& budget)
      : decay_(decay) {
    std::stable_sort(terms.begin(), terms.end(),
                     [](auto& a, auto& b) { return a.size() > b.size(); });
    if (terms.size() > 2) {
      last_ = std::move(terms.back());
      terms.pop_back();
    }
    for (const Distribution<Key>& term : terms) {
      shorter_ = Distribution<Key>::sum(shorter_, term, least, budget);
      if (shorter_.size() > longer_.size()) std::swap(shorter_, longer_);
    }
    lost = longer_.lost + shorter_.lost + last_.lost;
    Sum sum;
    Key previous = longer_.list[0].at;
    for (const auto& outcome : longer_.list) {
      const double factor = discount(outcome.at - previous);
      sum = {sum.total * factor, sum.lost * factor};
      sum.add(outcome.mass);
      through_.push_back(sum.value());
      previous = outcome.at;
    }
  }

  // E[exp(-decay * (limit - sum)); sum <= limit]
  Found up_to(Key limit, Budget& budget) const {
    const auto& longer = longer_.list;
    const double row_work = cost::meeting(decay_ > 0) * shorter_.size();
    budget.spend(row_work * last_.size());
    Sum total;
    double below = kInfinity, above = kInfinity;
    for (const auto& third : last_.list) {
      budget.pass(row_work);
      Sum sum;
      Index i = std::ssize(longer);
      for (const auto& second : shorter_.list) {
        const Key room = limit - third.at - second.at;
        i -= gallop(0, i, [&](Index back) { return longer[i - 1 - back].at > room; });
        if (i < std::ssize(longer)) above = std::min(above, double(longer[i].at - room));
        if (i == 0) break;
        below = std::min(below, double(room - longer[i - 1].at));
        sum.add(second.mass * through_[i - 1] * discount(room - longer[i - 1].at));
      }
      total.add(third.mass * sum.value());
    }
    return {total.value(), below, above};
  }

 private:
  const double decay_;
  Distribution<Key> longer_, shorter_, last_;
  std::vector<double> through_;  // The discounted running sums of the longer list.

  double discount(Key distance) const {
    return decay_ > 0 ? std::exp(-decay_ * double(distance)) : 1;
  }
};

}  // namespace rankwise
