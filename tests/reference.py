"""The definitions, by brute force. Nothing here comes from rankwise."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np


def pair_values(x, y=None):
    """All of them, sorted. Give object arrays of fractions for exact arithmetic."""
    x = np.asarray(x)
    if y is not None:
        return np.sort(np.subtract.outer(x, np.asarray(y)).ravel())
    i, j = np.triu_indices(len(x))
    return np.sort((x[i] + x[j]) / 2)


def median(ordered):
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def fractions(values):
    """The decimals that the floats were typed as."""
    return np.array([Fraction(str(value)) for value in values], dtype=object)


def twice_ranks(values):
    counts, before, ranks = Counter(values), 0, {}
    for value in sorted(counts):
        ranks[value] = 2 * before + counts[value] + 1
        before += counts[value]
    return [ranks[value] for value in values]


class Null:
    """The number of ways to reach each value of twice the statistic."""

    def __init__(self, ways):
        self.ways = {value: count for value, count in sorted(ways.items()) if count}
        self.total = sum(self.ways.values())

    def at_most(self, twice):
        return Fraction(sum(c for value, c in self.ways.items() if value <= twice), self.total)

    def at_least(self, twice):
        return Fraction(sum(c for value, c in self.ways.items() if value >= twice), self.total)

    def pvalue(self, twice, alternative):
        less, greater = self.at_most(twice), self.at_least(twice)
        return {"less": less, "greater": greater}.get(alternative, min(1, 2 * min(less, greater)))

    def cumulative(self):
        totals = itertools.accumulate(self.ways.values())
        return dict(zip(self.ways, totals, strict=True))


def log(fraction):
    return math.log(fraction.numerator) - math.log(fraction.denominator)


def _coefficients(polynomial, size):
    """A polynomial is one long integer, with `size` bytes for each coefficient."""
    raw = polynomial.to_bytes(polynomial.bit_length() // 8 + 1, "little")
    return [int.from_bytes(raw[k : k + size], "little") for k in range(0, len(raw), size)]


def signed_null(ranks):
    size, step = len(ranks) // 8 + 1, math.gcd(*ranks) or 1
    polynomial = 1
    for rank in sorted(ranks):
        polynomial += polynomial << (8 * size * (rank // step))
    return Null({step * k: ways for k, ways in enumerate(_coefficients(polynomial, size))})


def rank_sum_null(ranks, n):
    size = max(math.comb(len(ranks), k) for k in (n, min(n, len(ranks) // 2))).bit_length() // 8 + 1
    least = min(ranks)
    step = math.gcd(*(rank - least for rank in ranks)) or 1
    by_size, left = [1] + [0] * n, len(ranks)
    for rank, count in sorted(Counter(ranks).items()):
        left -= count
        shift = 8 * size * ((rank - least) // step)
        for k in range(n, max(n - left, 1) - 1, -1):
            for taken in range(1, min(count, k) + 1):
                by_size[k] += math.comb(count, taken) * by_size[k - taken] << shift * taken
    offset = n * least - n * (n + 1)
    return Null({step * k + offset: c for k, c in enumerate(_coefficients(by_size[n], size))})


def null_by_groups(sizes, n=None, zeros=0):
    """For a few tie groups of any size. Without `n` it is the signed rank's."""
    ways, before, left = Counter({(0, 0): 1}), zeros, sum(sizes)
    for size in sizes:
        rank, left = 2 * before + size + 1, left - size
        choices = [math.comb(size, k) for k in range(size + 1 if n is None else min(size, n) + 1)]
        grown = Counter()
        for (taken, total), count in ways.items():
            allowed = (0, size) if n is None else (max(n - taken - left, 0), min(size, n - taken))
            for k in range(allowed[0], allowed[1] + 1):
                grown[0 if n is None else taken + k, total + k * rank] += count * choices[k]
        ways, before = grown, before + size
    return Null({total - (n * (n + 1) if n else 0): c for (_, total), c in ways.items()})


def untied_null(n, m=None):
    if m is None:
        return signed_null([2 * k for k in range(1, n + 1)])
    ways = [1] + [0] * (n * m)
    for i in range(1, n + 1):
        for k in range(len(ways) - 1, m + i - 1, -1):
            ways[k] -= ways[k - m - i]
        for k in range(i, len(ways)):
            ways[k] += ways[k - i]
    return Null({2 * k: count for k, count in enumerate(ways)})


def signed_rank(differences, zero_method="wilcox"):
    """Twice W, and its null."""
    kept = [d for d in differences if d != 0 or zero_method == "pratt"]
    ranked = list(zip(twice_ranks([abs(d) for d in kept]), kept, strict=True))
    return sum(r for r, d in ranked if d > 0), signed_null([r for r, d in ranked if d != 0])


def rank_sum(x, y):
    """Twice U, and its null."""
    twice = sum(2 * int(a > b) + int(a == b) for a in x for b in y)
    return twice, rank_sum_null(twice_ranks([*x, *y]), len(x))


def untied_interval(values, null, tail):
    """The limits and one tail, or the extremes if the level is out of reach."""
    within = [t // 2 for t, c in null.cumulative().items() if Fraction(c, null.total) <= tail]
    k = max(within, default=0)
    return values[k], values[-1 - k], null.at_most(2 * k)


def conditional_lower_limit(x, y, tail):
    """By walking over all pair values: the limit, and the p-value just below it."""

    def pvalue(shift):
        moved = [value - shift for value in x]
        twice, null = signed_rank(moved) if y is None else rank_sum(moved, y)
        return null.at_least(twice)

    distinct = sorted(set(pair_values(x, y)))
    outside = pvalue(distinct[0] - 1)
    for value, following in itertools.pairwise([*distinct, distinct[-1] + 1]):
        if (inside := pvalue((value + following) / 2)) > tail:
            return value, outside
        outside = inside
    raise AssertionError("the last p-value is 1")


def sas_interval(x, y, tail):
    values, null = pair_values(x, y), rank_sum(x, y)[1]
    lows = [t for t in null.ways if null.at_most(t) <= tail]
    highs = [t for t in null.ways if null.at_least(t) <= tail]
    count = len(values)
    low = values[count - math.ceil(min(highs) / 2)] if highs else values[0]
    high = values[count - max(lows) // 2 - 1] if lows else values[-1]
    missed = null.at_most(max(lows, default=min(null.ways)))
    return low, high, 1 - missed - null.at_least(min(highs, default=max(null.ways)))
