// Distributions as sorted lists of atoms, and their sums. All terms are positive, and what is too
// small to keep is accounted for.
#pragma once

#include <numeric>
#include <span>
#include <type_traits>
#include <vector>

#include "base/vector_loops.hpp"

namespace rankwise {

// Work is counted in units of about a nanosecond.
struct Budget {
  struct Exceeded {};
  static constexpr double kMostNumbers = 3e7;  // In one list or table.

  double left;
  Interrupt& interrupt;
  double unchecked = 0;

  void spend(double work, double numbers = 0) {
    if (!((left -= work) >= 0 && numbers <= kMostNumbers)) throw Exceeded{};
    pass(work);
  }

  // For work that is paid for already.
  void pass(double work) {
    if ((unchecked += work) > 1e6) unchecked = 0, interrupt.check();
  }
};

template <class Key>
struct Atoms {
  struct Atom {
    Key at;
    double mass;
  };
  using List = std::vector<Atom>;

  List list = {{Key(0), 1.0}};
  double lost = 0;

  double size() const { return double(list.size()); }

  void drop_below(double least) {
    std::erase_if(list,
                  [&](const Atom& atom) { return atom.mass < least && (lost += atom.mass, true); });
    if (list.empty()) throw Budget::Exceeded{};
  }

  // From atoms in any order.
  static Atoms gathered(List atoms, Budget& budget) {
    budget.spend(60 * double(atoms.size()));
    std::stable_sort(atoms.begin(), atoms.end(), [](auto& a, auto& b) { return a.at < b.at; });
    Atoms found{{}};
    for (const Atom& atom : atoms) append(found.list, atom);
    return found;
  }

  static Atoms sum(const Atoms& a, const Atoms& b, double least, Budget& budget) {
    if (a.size() < b.size()) return sum(b, a, least, budget);
    Atoms found{{}, a.lost + b.lost};
    if constexpr (std::is_integral_v<Key>) found.list = on_lattice(a.list, b.list, budget);
    if (found.list.empty()) found.list = merged(a.list, b.list, budget);
    found.drop_below(least);
    return found;
  }

  Atoms repeated(std::int64_t copies, double least, Budget& budget) const {
    if (copies == 1) return *this;
    // What is dropped from a part is lost from each copy of it.
    const Atoms half = repeated(copies / 2, least / 2, budget);
    const Atoms twice = sum(half, half, least, budget);
    return copies % 2 ? sum(twice, *this, least, budget) : twice;
  }

 private:
  static void append(List& atoms, Atom atom) {
    if (atoms.empty() || atoms.back().at != atom.at) return atoms.push_back(atom);
    atoms.back().mass += atom.mass;
  }

  static List merged(const List& a, std::span<const Atom> b, Budget& budget) {
    List out;
    if (b.size() == 1) {
      budget.spend(4 * double(a.size()));
      out.reserve(a.size());
      for (const Atom& atom : a) out.push_back({atom.at + b[0].at, atom.mass * b[0].mass});
      return out;
    }
    const List first = merged(a, b.first(b.size() / 2), budget),
               second = merged(a, b.subspan(b.size() / 2), budget);
    const double most = double(first.size() + second.size());
    budget.spend(8 * most, 3 * most);
    out.reserve(first.size() + second.size());
    auto i = first.begin(), j = second.begin();
    while (i != first.end() || j != second.end()) {
      append(out, j == second.end() || (i != first.end() && i->at < j->at) ? *i++ : *j++);
    }
    return out;
  }

  // Empty if the atoms are too thinly spread for a table.
  static List on_lattice(const List& a, const List& b, Budget& budget) {
    Key stride = 0;
    for (const List* each : {&a, &b}) {
      for (std::size_t i = 1; i < each->size() && stride != 1; ++i) {
        stride = std::gcd(stride, (*each)[i].at - (*each)[0].at);
      }
    }
    if (stride == 0) return {};
    auto place = [&](const List& of, const Atom& atom) { return (atom.at - of[0].at) / stride; };
    const Key width = place(a, a.back()) + 1, cells = width + place(b, b.back());
    const double products = double(a.size()) * double(b.size());
    if (double(cells) > std::min(8 * products, Budget::kMostNumbers)) return {};
    const bool is_dense = width < 4 * std::ssize(a);
    const double row_work = is_dense ? 0.4 * double(width) : 1.5 * double(a.size());
    budget.spend(row_work * double(b.size()) + 4 * double(cells));
    std::vector<double> table(cells), row(is_dense ? width : 0);
    std::vector<Key> places;
    for (const Atom& atom : a) {
      if (is_dense) row[place(a, atom)] = atom.mass;
      if (!is_dense) places.push_back(place(a, atom));
    }
    for (const Atom& atom : b) {
      budget.pass(row_work);
      double* out = table.data() + place(b, atom);
      if (is_dense) add_scaled(out, out, atom.mass, row.data(), Index(width));
      for (std::size_t i = 0; i < places.size(); ++i) out[places[i]] += atom.mass * a[i].mass;
    }
    List out;
    for (Key k = 0; k < cells; ++k) {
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
    double below, above;  // The distances from the limit to the nearest atoms.
  };

  double lost = 0;

  // `decay` is not negative.
  MeetInTheMiddle(std::vector<Atoms<Key>> terms, double decay, double least, Budget& budget)
      : decay_(decay) {
    std::stable_sort(terms.begin(), terms.end(),
                     [](auto& a, auto& b) { return a.size() > b.size(); });
    if (terms.size() > 2) last_ = std::move(terms.back()), terms.pop_back();
    for (const Atoms<Key>& term : terms) {
      shorter_ = Atoms<Key>::sum(shorter_, term, least, budget);
      if (shorter_.size() > longer_.size()) std::swap(shorter_, longer_);
    }
    lost = longer_.lost + shorter_.lost + last_.lost;
    Sum sum;
    Key previous = longer_.list[0].at;
    for (const auto& atom : longer_.list) {
      const double factor = weight(atom.at - previous);
      sum = {sum.total * factor, sum.lost * factor}, previous = atom.at;
      sum.add(atom.mass), through_.push_back(sum.value());
    }
  }

  // E[exp(-decay * (limit - sum)); sum <= limit]
  Found up_to(Key limit, Budget& budget) const {
    const auto& atoms = longer_.list;
    const double row_work = (decay_ > 0 ? 20 : 10) * shorter_.size();
    budget.spend(row_work * last_.size());
    Sum total;
    double below = kInfinity, above = kInfinity;
    for (const auto& third : last_.list) {
      budget.pass(row_work);
      Sum sum;
      Index i = std::ssize(atoms);
      for (const auto& second : shorter_.list) {
        const Key room = limit - third.at - second.at;
        i -= gallop(0, i, [&](Index back) { return atoms[i - 1 - back].at > room; });
        if (i < std::ssize(atoms)) above = std::min(above, double(atoms[i].at - room));
        if (i == 0) break;
        below = std::min(below, double(room - atoms[i - 1].at));
        sum.add(second.mass * through_[i - 1] * weight(room - atoms[i - 1].at));
      }
      total.add(third.mass * sum.value());
    }
    return {total.value(), below, above};
  }

 private:
  const double decay_;
  Atoms<Key> longer_, shorter_, last_;
  std::vector<double> through_;

  double weight(Key distance) const {
    return decay_ > 0 ? std::exp(-decay_ * double(distance)) : 1;
  }
};

}  // namespace rankwise
