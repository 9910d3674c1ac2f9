"""Strata and superiority by their definitions, in fractions. It shares no code with rankwise."""

import math
from collections import Counter
from fractions import Fraction
from functools import cache
from itertools import combinations


def psi(a, b):
    return Fraction((a > b) + (a >= b), 2)


def cells(x, y, labels_x, labels_y):
    """The two samples of each stratum that has both."""
    return [
        (
            [float(v) for v, own in zip(x, labels_x, strict=True) if own == label],
            [float(v) for v, own in zip(y, labels_y, strict=True) if own == label],
        )
        for label in set(labels_x) & set(labels_y)
    ]


def van_elteren(strata):
    return sum(sum(psi(a, b) for a in x for b in y) / (len(x) + len(y) + 1) for x, y in strata)


def total_weight(strata):
    return sum(Fraction(len(x) * len(y), len(x) + len(y) + 1) for x, y in strata)


@cache
def _ways_by_twice_u(ties, n):
    ways, before = Counter({(0, 0): 1}), 0
    for size in ties:
        after = Counter()
        for (taken, twice), count in ways.items():
            for more in range(
                max(n - taken - sum(ties) + before + size, 0), min(size, n - taken) + 1
            ):
                wins = more * (2 * (before - taken) + size - more)
                after[taken + more, twice + wins] += count * math.comb(size, more)
        ways, before = after, before + size
    return {twice: count for (_, twice), count in ways.items()}


class Null:
    """The number of arrangements within strata that give each value of the statistic."""

    def __init__(self, strata, untied=False):
        self.scale = 2 * math.lcm(*(len(x) + len(y) + 1 for x, y in strata))
        self.ways = {0: 1}
        for x, y in strata:
            size, after = len(x) + len(y), Counter()
            ties = (1,) * size if untied else tuple(c for _, c in sorted(Counter(x + y).items()))
            for twice, count in _ways_by_twice_u(ties, len(x)).items():
                step = twice * self.scale // (2 * size + 2)
                for value, others in self.ways.items():
                    after[value + step] += count * others
            self.ways = after
        self.total = sum(self.ways.values())

    def at_most(self, t):
        limit = math.floor(t * self.scale)
        return Fraction(sum(c for value, c in self.ways.items() if value <= limit), self.total)

    def at_least(self, t):
        limit = math.ceil(t * self.scale)
        return Fraction(sum(c for value, c in self.ways.items() if value >= limit), self.total)

    def critical(self, tail):
        found, through = 0, 0
        for value in sorted(self.ways):
            through += self.ways[value]
            found = value if through <= tail * self.total else found
        return Fraction(found, self.scale)


def pvalues(strata):
    null, t, mean = Null(strata), van_elteren(strata), total_weight(strata) / 2
    less, greater, far = null.at_most(t), null.at_least(t), abs(t - mean)
    return {
        ("less", "double"): less,
        ("greater", "double"): greater,
        ("two-sided", "double"): min(2 * min(less, greater), 1),
        ("two-sided", "distance"): min(null.at_most(mean - far) + null.at_least(mean + far), 1),
    }


def log_of(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


def cuts(strata, weight, pair_value=lambda a, b: a - b):
    """The first difference from below, and from above, at which their weight exceeds `weight`."""
    pairs = sorted(
        (pair_value(a, b), Fraction(1, len(x) + len(y) + 1))
        for x, y in strata
        for a in x
        for b in y
    )
    found = []
    for ordered in pairs, pairs[::-1]:
        through = 0
        found.append(next(value for value, own in ordered if (through := through + own) > weight))
    return found


def superiority(x, y):
    """The estimate, and the two parts of its variance."""
    rows = [sum(psi(a, b) for b in y) / len(y) for a in x]
    columns = [sum(psi(a, b) for a in x) / len(x) for b in y]
    theta = sum(rows) / len(x)
    a, b = (sum((v - theta) ** 2 for v in s) / (len(s) * (len(s) - 1)) for s in (rows, columns))
    return theta, a, b


def stratified_superiority(strata):
    weight, squares, size = total_weight(strata), 0, sum(len(x) + len(y) for x, y in strata)
    theta = van_elteren(strata) / weight
    for x, y in strata:
        sums = [sum(psi(a, b) - theta for b in y) for a in x]
        sums += [sum(psi(a, b) - theta for a in x) for b in y]
        squares += sum(each**2 for each in sums) / (len(x) + len(y) + 1) ** 2
    return theta, math.sqrt(Fraction(size, size - 1) * squares / weight**2)


def deals(items, sizes):
    """Every way to deal the items to groups of these sizes, as the groups' sums."""
    if not sizes:
        yield ()
        return
    for chosen in combinations(range(len(items)), sizes[0]):
        rest = [item for k, item in enumerate(items) if k not in chosen]
        for others in deals(rest, sizes[1:]):
            yield sum(items[k] for k in chosen), *others
