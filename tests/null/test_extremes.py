"""Extreme tables of ties, at and near the ends of the support, against counting in integers.

`python tests/null/test_extremes.py ROUNDS SEED` runs the same checks for longer.
"""

import math
import sys
from collections import Counter
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from rankwise import Tally, rank_sum_by_group, rank_sum_test, signed_rank_test

METHODS = "auto", "exact", "saddlepoint", "asymptotic"
ALTERNATIVES = "less", "greater", "two-sided"


class TooLongError(Exception):
    pass


def ways_up_to(sizes, scores, draws, limit):
    """The ways to reach each sum up to the limit, with so many draws or (None) any number."""
    ways = {(0, 0): 1}
    for g, (size, score) in enumerate(zip(sizes, scores, strict=True)):
        grown, later = Counter(), list(zip(sizes[g + 1 :], scores[g + 1 :], strict=True))
        left = sum(sizes[g + 1 :])
        for (taken, total), count in ways.items():
            fewest = 0 if draws is None else max(draws - taken - left, 0)
            most = min(size, (limit - total) // score if draws is None else draws - taken)
            # With the draws fixed, each one fewer from this tie makes the least sum greater.
            for k in range(most, fewest - 1, -1):
                if draws and total + k * score + least_sum(later, draws - taken - k) > limit:
                    break
                grown[0 if draws is None else taken + k, total + k * score] += count * math.comb(
                    size, k
                )
            if len(grown) > 3000:
                raise TooLongError
        ways = grown
    return {total: count for (_, total), count in ways.items()}


def least_sum(ties, draws):
    total = 0
    for size, score in ties:
        total, draws = total + min(size, draws) * score, draws - min(size, draws)
    return total


def twice_midranks(sizes, zeros=0):
    return [2 * (zeros + sum(sizes[:g])) + size + 1 for g, size in enumerate(sizes)]


def total_of(counts, scores):
    return sum(count * score for count, score in zip(counts, scores, strict=True))


def lower_tails(strata):
    """P(T <= t) and P(T < t), for strata given as the counts of x and of y at each value."""
    terms, room, arrangements = [], 0, 1
    for x, y in strata:
        sizes = [a + b for a, b in zip(x, y, strict=True)]
        scores, divisor = twice_midranks(sizes), sum(sizes) + 1
        least = least_sum(zip(sizes, scores, strict=True), sum(x))
        terms.append((sizes, scores, sum(x), least, divisor))
        room += Fraction(total_of(x, scores) - least, divisor)
        arrangements *= math.comb(sum(sizes), sum(x))
    scale = math.lcm(*(term[-1] for term in terms))
    ways, limit = {0: 1}, int(room * scale)
    for sizes, scores, draws, least, divisor in terms:
        own, grown = ways_up_to(sizes, scores, draws, least + int(room * divisor)), Counter()
        if len(own) * len(ways) > 30_000:
            raise TooLongError
        for (total, count), (before, others) in product(own.items(), ways.items()):
            if (after := before + (total - least) * (scale // divisor)) <= limit:
                grown[after] += count * others
        ways = grown
    through = sum(ways.values())
    return Fraction(through, arrangements), Fraction(through - ways[limit], arrangements)


def check(test, at_most, below, is_mirrored=False):
    """Of a test of data whose lower tail, or upper one if they are mirrored, is given."""
    tails = [at_most, 1 - below][:: -1 if is_mirrored else 1]
    for method, (alternative, wanted) in product(
        METHODS, zip(ALTERNATIVES, [*tails, min(2 * min(tails), 1)], strict=True)
    ):
        log_found, used = test(alternative=alternative, method=method)
        log_wanted = math.log(wanted.numerator) - math.log(wanted.denominator)
        assert -math.inf < log_found <= 0
        if used == "exact":
            assert abs(log_found - log_wanted) <= 1e-10 * (1 if log_wanted > -700 else -log_wanted)
        elif used == "saddlepoint":
            assert abs(math.expm1(log_found - log_wanted)) < 0.03


def extreme_sizes(rng, largest):
    """Ties of very different sizes."""
    top = rng.choice([2, 20, largest // 10, largest], rng.choice([2, 3, 3, 4, 6, 12]))
    return (1 + top * rng.random(len(top)) ** 2).astype(int)


def extreme_table(rng, largest, moves):
    """The counts of x and of y: x as low as it can be, but for a few swaps."""
    sizes = extreme_sizes(rng, largest)
    edges = np.cumsum(sizes)
    draws = rng.choice([1, 6, rng.choice(edges), rng.choice(edges) + 1, rng.integers(edges[-1])])
    x = np.diff(np.minimum(edges, np.clip(draws, 1, edges[-1] - 1)), prepend=0)
    for _ in range(moves):
        here, there = np.flatnonzero(x), np.flatnonzero(sizes - x)
        x[here[-min(rng.geometric(0.6), len(here))]] -= 1
        x[there[min(rng.geometric(0.6), len(there)) - 1]] += 1
    return x.tolist(), (sizes - x).tolist()


def fields(result):
    return result.log_pvalue, result.method


def check_rank_sum(rng):
    x, y = extreme_table(rng, rng.choice([100, 2000, 10_000]), rng.choice([0, 0, 1, 2, 5]))
    sign = rng.choice([1, -1])
    samples = [Tally(sign * np.arange(len(x)), counts) for counts in (x, y)]
    check(lambda **how: fields(rank_sum_test(*samples, **how)), *lower_tails([(x, y)]), sign < 0)


def check_signed_rank(rng):
    sizes, sign = extreme_sizes(rng, rng.choice([100, 3000])), rng.choice([1, -1])
    positive, zeros = np.zeros_like(sizes), int(rng.choice([0, 3, 10**5]))
    for _ in range(rng.choice([0, 1, 2, 5])):
        positive[min(rng.geometric(0.5), len(sizes)) - 1] += 1
    positive, values = np.minimum(positive, sizes), sign * np.arange(1, len(sizes) + 1)
    scores = twice_midranks(sizes.tolist(), zeros)
    limit = total_of(positive.tolist(), scores)
    ways = ways_up_to(sizes.tolist(), scores, None, limit)
    tails = (Fraction(sum(ways.values()) - own, 2 ** int(sizes.sum())) for own in (0, ways[limit]))
    sample = Tally([*values, *-values, 0], [*positive, *sizes - positive, zeros])
    check(
        lambda **how: fields(signed_rank_test(sample, zero_method="pratt", **how)), *tails, sign < 0
    )


def check_strata(rng):
    count, sign = rng.choice([2, 3, 8, 50]), rng.choice([1, -1])
    moves = rng.multinomial(rng.choice([0, 0, 1, 2]), np.full(count, 1 / count))
    if rng.random() < 0.5:
        strata = [extreme_table(rng, rng.choice([20, 300]), each) for each in moves]
    else:
        draws, events = rng.choice([2, 4, 30]), rng.choice([2, 8])
        strata = [
            ([rng.integers(1, draws), each], [rng.integers(20, 200), rng.integers(1, events)])
            for each in moves
        ]
        strata = np.array(strata).tolist()
    samples, labels = [], []
    for counts in zip(*strata, strict=True):
        samples.append(sign * np.concatenate([np.arange(len(own)).repeat(own) for own in counts]))
        labels.append(np.arange(count).repeat([sum(own) for own in counts]))
    tails = lower_tails(strata)
    check(lambda **how: fields(rank_sum_test(*samples, strata=labels, **how)), *tails, sign < 0)


def check_groups(rng):
    x, y = extreme_table(rng, 2000, rng.choice([0, 1, 2]))
    tails, values = lower_tails([(x, y)]), np.tile(np.arange(len(x)), 2).repeat([*x, *y])
    groups, reference = np.repeat([0, 1], [sum(x), sum(y)]), rng.choice([None, 1])

    def first_group(**how):
        log_pvalues, methods = fields(rank_sum_by_group(values, groups, reference=reference, **how))
        return log_pvalues[0], methods[0]

    check(first_group, *tails)


CHECKS = check_rank_sum, check_signed_rank, check_strata, check_groups


def sweep(rng, check_one, rounds):
    while rounds:
        try:
            check_one(rng)
        except TooLongError:
            continue
        rounds -= 1


@pytest.mark.parametrize("check_one", CHECKS)
def test_extreme_tables(rng, check_one):
    sweep(rng, check_one, 20 if check_one is check_strata else 60)


@pytest.mark.parametrize(("x", "y"), [([5, 1, 0], [0, 0, 1020]), ([5, 13, 164], [0, 0, 8024])])
def test_the_lowest_observations_against_one_tie(x, y):
    samples = Tally([0, 1, 2], x), Tally([0, 1, 2], y)
    assert rank_sum_test(*samples).method == "exact"
    check(lambda **how: fields(rank_sum_test(*samples, **how)), *lower_tails([(x, y)]))


if __name__ == "__main__":
    for each in CHECKS:
        sweep(np.random.default_rng(int(sys.argv[2])), each, int(sys.argv[1]))
