"""Prints rankwise's speed as ratios measured in this run, and checks every answer.

Usage: run.py [SECTION ...] [--chart FILE]
"""

import argparse
import os
import platform
from functools import partial

import cells
import designs
import numpy as np
import peers
import studies
import tied
import trend
from measuring import THREADS, check, check_estimate, in_new_process, peak_bytes, race, report
from scipy import sparse, stats

import rankwise
from rankwise import _core

hodges_lehmann = partial(rankwise.hodges_lehmann, workers=THREADS)
signed_rank_test = partial(rankwise.signed_rank_test, workers=THREADS)
rank_sum_test = partial(rankwise.rank_sum_test, workers=THREADS)
scores = partial(rankwise.scores, workers=THREADS)

SIZES = {"10⁶": 10**6, "10⁷": 10**7}
rng = np.random.default_rng(1908)


def rounds(n):
    return 25 if n <= 10**6 else 6


def estimates():
    for label, n in SIZES.items():
        x, y = rng.normal(size=(2, n))
        for name, samples in ("one sample", [x]), ("two samples", [x, y]):
            (sort, both, one), answers = race(
                lambda samples=samples: [np.sort(sample)[0] for sample in samples],
                partial(uncached, hodges_lehmann, *samples),
                partial(uncached, hodges_lehmann, *samples, workers=1),
                rounds=rounds(n),
                seconds=8,
            )
            check(answers[1] == answers[2], "threads changed the estimate")
            check_estimate(answers[1], *samples)
            work = f"`hodges_lehmann`, {name}, {label}"
            report(work, both, both / sort, "the sort", most=1.5 if n == 10**6 else 1.1)
            report(f"{work}, `workers=1`", one, one / sort, "the sort", most=3.5)
            report(f"{work}, two threads", None, one / both, "faster than one", least=1.5)
            for peer, call in peers.estimators(*samples).items() if n == 10**6 else []:
                (theirs,), (value,) = race(call, rounds=1)
                check(np.isclose(value, answers[1].estimate, rtol=1e-9, atol=0), peer)
                report(work, both, theirs / both, f"faster than {peer}")


def tests():
    for label, n in SIZES.items():
        x, y = rng.normal(size=(2, n))
        for test, peer, samples in (
            (signed_rank_test, stats.wilcoxon, [x]),
            (rank_sum_test, stats.mannwhitneyu, [x, y]),
        ):
            (sort, both, one), answers = race(
                lambda samples=samples: [np.sort(sample)[0] for sample in samples],
                partial(uncached, test, *samples),
                partial(uncached, test, *samples, workers=1),
                rounds=rounds(n),
            )
            (theirs,), (wanted,) = race(partial(peer, *samples), rounds=1)
            check(answers[1] == answers[2] and answers[1].method == "exact", answers[1])
            check(np.isclose(answers[1].pvalue, wanted.pvalue, rtol=1e-4), answers[1])
            work = f"`{test.func.__name__}`, exact, {label}"
            report(work, both, both / sort, "the sort", most=1.5)
            report(f"{work}, two threads", None, one / both, "faster than one", least=1.5)
            report(work, both, theirs / both, "faster than SciPy")


def uncached(function, *samples, **options):
    """A call that has to work out its null distribution afresh."""
    rankwise._null.untied.contour._contour.cache_clear()
    rankwise._stats.limits.limit_of_sizes.cache_clear()
    return function(*samples, **options)


def ranks():
    for label, n in SIZES.items():
        x = rng.normal(size=n)
        (sort, both, one), (_, *answers) = race(
            partial(np.sort, x),
            partial(scores, x),
            partial(scores, x, workers=1),
            rounds=rounds(n),
            seconds=8,
        )
        # The peers race apart, since they would leave time for only two rounds.
        others = peers.rankers(x)
        (ours, *theirs), wanted = race(partial(scores, x), *others.values(), rounds=rounds(n))
        check(all(np.array_equal(answers[0], other) for other in answers + wanted), "ranks")
        report(f"ranks, {label}", both, both / sort, "the sort", most=1.4 if n == 10**7 else None)
        if theirs:
            best = list(others)[np.argmin(theirs)]
            report(f"ranks, {label}", ours, min(theirs) / ours, f"faster than {best}", least=2)
        report(f"ranks, {label}, two threads", None, one / both, "faster than one", least=1.5)
    x = rng.normal(0, 10_000, 10**7).round(2)
    (sort, ours), (_, found) = race(partial(np.sort, x), partial(scores, x), seconds=8)
    check(np.array_equal(found, stats.rankdata(x)), "ranks")
    report("ranks, 10⁷, cents in short ties", ours, ours / sort, "their sort")
    x = rng.integers(1, 6, 10**7).astype(float)
    others = peers.rankers(x)
    (ours, *theirs, sort), (*answers, _) = race(
        partial(scores, x), *others.values(), partial(np.sort, x)
    )
    counts = np.bincount(x.astype(int))
    check(np.array_equal(answers[0], (counts.cumsum() - (counts - 1) / 2)[x.astype(int)]), "ranks")
    report("ranks, 10⁷, five-point", ours, ours / sort, "their sort", most=1)
    if theirs:
        best = list(others)[np.argmin(theirs)]
        report("ranks, 10⁷, five-point", ours, min(theirs) / ours, f"faster than {best}")
    n = 10**6
    x = rng.normal(size=n)
    (theirs, *ours), (wanted, normal, blom) = race(
        lambda: stats.norm.ppf((stats.rankdata(x) - 3 / 8) / (n + 1 / 4)),
        partial(scores, x, "normal"),
        partial(scores, x, "blom"),
        rounds=12,
    )
    check(np.allclose(blom, wanted, rtol=1e-9) and np.allclose(normal, wanted, rtol=5e-3), "scores")
    for kind, time in zip(("normal", "Blom"), ours, strict=True):
        report(f"{kind} scores, 10⁶", time, theirs / time, "faster than SciPy", least=5)


def race_short(*calls):
    times, answers = race(*(lambda f=f: [f() for _ in range(50)].pop() for f in calls), rounds=30)
    return [time / 50 for time in times], answers


def small():
    x, y = rng.normal(size=(2, 40))
    walsh = np.add.outer(x, x)[np.triu_indices(40)] / 2
    for size, samples, values, test, peer, least in (
        ("40", [x], walsh, rankwise.signed_rank_test, stats.wilcoxon, 10),
        ("40 and 40", [x, y], x[:, None] - y, rankwise.rank_sum_test, stats.mannwhitneyu, 15),
    ):
        others = peers.estimators(*samples)
        calls = (partial(f, *samples) for f in (peer, rankwise.hodges_lehmann, test))
        (theirs, estimate, ours, *bare), answers = race_short(*calls, *others.values())
        check(np.isclose(answers[2].pvalue, peer(*samples, method="exact").pvalue), answers[2])
        check(answers[1].estimate == np.median(values), answers[1])
        for name, time in ("hodges_lehmann", estimate), (test.__name__, ours):
            report(
                f"`{name}`, {size}", time, theirs / time, "faster than SciPy's test", least=least
            )
        for name, time in zip(others, bare, strict=True):
            report(
                f"`hodges_lehmann`, {size}", estimate, estimate / time, f"{name}'s bare estimate"
            )
    others = peers.rankers(x)
    (ours, *theirs), answers = race_short(partial(rankwise.scores, x), *others.values())
    check(all(np.array_equal(answers[0], other) for other in answers), "ranks")
    if theirs:
        report("ranks, 40", ours, ours / min(theirs), list(others)[np.argmin(theirs)])
    x, y = x.round(1), y.round(1)
    (theirs, ours), (wanted, found) = race_short(
        *(partial(f, x, y) for f in (stats.mannwhitneyu, rankwise.rank_sum_test))
    )
    check(found.method == "exact" and abs(found.pvalue - wanted.pvalue) < 0.02, found)
    report(
        "`rank_sum_test`, 40 and 40, one decimal", ours, theirs / ours, "faster than SciPy's test"
    )
    x, y = rng.normal(size=(2, 100)).round(1)
    if coin := peers.coin_rank_sum(x, y):
        (time,), (result,) = race(partial(rank_sum_test, x, y, two_sided="distance"), rounds=20)
        check(np.isclose(result.pvalue, coin[1], rtol=1e-8), result)
        report(
            "exact rank sum with ties, 100 and 100",
            time,
            coin[0] / time,
            "faster than coin",
            least=20,
        )


def footprint():
    (numpy, ours), _ = race(
        *(partial(in_new_process, f"import {name}") for name in ("numpy", "rankwise")), rounds=15
    )
    report("`import rankwise`", ours, ours / numpy, "`import numpy`", most=1.5)
    report(
        "extra peak memory of the estimate, 10⁷", None, extra_memory(10**7), "the input", most=2.5
    )


def extra_memory(n):
    making = f"x = numpy.random.default_rng(0).normal(size={n})"
    return peak_bytes(making, f"rankwise.hodges_lehmann(x, workers={THREADS})") / (8 * n)


def shapes():
    n = 10**7
    normal = rng.normal(size=n)
    makers = {
        "Cauchy": lambda: rng.standard_cauchy(n),
        "log-normal": lambda: np.exp(normal),
        "bimodal": lambda: normal + 1e6 * rng.integers(0, 2, n),
        "two decimals": lambda: normal.round(2),
        "five-point": lambda: rng.integers(1, 6, n).astype(float),
        "whole numbers below 3 × 10⁸": lambda: rng.integers(0, 30 * n, n).astype(float),
        "rounded to float32": lambda: normal.astype(np.float32).astype(float),
        "99% zeros": lambda: normal * (rng.random(n) < 0.01),
        "sorted": lambda: np.sort(normal),
        "one huge outlier": lambda: np.append(normal[1:], 1e300),
        "40 shared bits": lambda: 1 + rng.integers(0, 2**24, n) * 2.0**-52,
    }
    for shape, make in makers.items():
        x = make()
        times, answers = race(
            *(partial(f, v) for f in (hodges_lehmann, scores) for v in (normal, x)), rounds=3
        )
        check_estimate(answers[1], x)
        ordered = np.sort(x)
        wanted = [np.searchsorted(ordered, x[::997], side) for side in ("left", "right")]
        check(np.array_equal(2 * answers[3][::997], sum(wanted) + 1), f"ranks of {shape}")
        report(f"estimate, {shape}", times[1], times[1] / times[0], "normal data", most=3)
        report(f"ranks, {shape}", times[3], times[3] / times[2], "normal data", most=3)


def growth():
    x = rng.normal(size=10**8)
    calls = [partial(f, x[:n]) for f in (np.sort, hodges_lehmann) for n in (10**7, 10**8)]
    times, answers = race(*calls, rounds=3, seconds=20)
    check_estimate(answers[3], x)
    relative = times[3] / times[2] / (times[1] / times[0])
    report("estimate, growth from 10⁷ to 10⁸", times[3], relative, "the sort's growth", most=1)
    report(
        "extra peak memory of the estimate, 10⁸", None, extra_memory(10**8), "the input", most=2.5
    )


def vectors():
    def using(vector_code, call):
        _core.use_vector_code(vector_code)
        return call()

    x, y = rng.normal(size=(2, 100)).round(1)
    works = {
        "estimate, 10⁷": partial(hodges_lehmann, rng.normal(size=10**7)),
        "exact rank sum with ties, 100 and 100": partial(rank_sum_test, x, y),
    }
    for work, call in works.items():
        (portable, vector), answers = race(
            partial(using, False, call), partial(using, True, call), rounds=8
        )
        check(answers[0] == answers[1], "vector code changed the result")
        report(f"{work}, AVX2", vector, portable / vector, "faster than portable code")


def batches():
    x = rng.normal(size=(20_000, 50))
    gappy = np.where(rng.random(x.shape) < 0.01, np.nan, x)
    (theirs, test, omit, estimate, sort), (wanted, tested, omitted, estimated, _) = race(
        partial(stats.wilcoxon, x, axis=1),
        partial(signed_rank_test, x, axis=1),
        partial(signed_rank_test, gappy, axis=1, nan_policy="omit"),
        partial(hodges_lehmann, x, axis=1),
        partial(np.sort, x),
        rounds=10,
    )
    check(np.allclose(tested.pvalue, wanted.pvalue, rtol=1e-9), "batch p-values")
    some = stats.wilcoxon(gappy[:200], axis=1, nan_policy="omit").pvalue
    check(np.allclose(omitted.pvalue[:200], some, rtol=1e-9), "p-values with missing values")
    i, j = np.triu_indices(50)
    check(
        np.allclose(estimated.estimate, np.median(x[:, i] + x[:, j], axis=1) / 2), "batch estimates"
    )
    report("`signed_rank_test`, 20,000 × 50", test, theirs / test, "faster than SciPy", least=10)
    report("the same with 1% missing", omit, omit / test, "that time", most=2)
    report("`hodges_lehmann`, 20,000 × 50", estimate, estimate / sort, "the sort", most=12)
    values = np.sort(rng.normal(size=1000))
    tallies = [
        rankwise.Tally(values, rng.multinomial(10**9, np.full(1000, 1e-3))) for _ in range(2)
    ]
    for function in hodges_lehmann, rank_sum_test:
        (time,), (result,) = race(partial(uncached, function, *tallies))
        check(result.n_x == result.n_y == 10**9, result)
        report(
            f"`{function.func.__name__}`, tallies of 10⁹ on 1,000 values",
            time,
            time / 0.1,
            "0.1 s",
            most=1,
        )


def sparse_columns():
    kinds = {
        "continuous": lambda size: rng.lognormal(size=size),
        "counts": lambda size: 1.0 + rng.poisson(1, size),
    }
    for kind, sampler in kinds.items():
        x, y = (
            sparse.csr_matrix(
                sparse.random_array((50_000, 1000), density=0.05, rng=rng, data_sampler=sampler)
            )
            for _ in range(2)
        )
        others = peers.sparse_testers(x, y, THREADS)
        race(*others.values(), rounds=1)  # They compile on first use.
        (quick, auto, *theirs), (asymptotic, default, *wanted) = race(
            partial(rank_sum_test, x, y, method="asymptotic"),
            partial(rank_sum_test, x, y),
            *others.values(),
            seconds=10,
        )
        check(all(np.allclose(asymptotic.pvalue, p, rtol=1e-8) for p in wanted), "sparse p-values")
        check(np.allclose(default.pvalue, asymptotic.pvalue, rtol=0.1), "default p-values")
        work = f"sparse 100,000 × 1,000, {kind}"
        if theirs:
            best = list(others)[np.argmin(theirs)]
            report(
                f"{work}, asymptotic", quick, min(theirs) / quick, f"faster than {best}", least=1.5
            )
        report(f"{work}, default method", auto, auto / quick, "that time", most=5)


def chart(path):
    import matplotlib.pyplot as plt

    curves = {}
    for n in 10 ** np.arange(2, 8):
        x = rng.normal(size=n)
        calls = {
            "rankwise: estimate and interval": partial(hodges_lehmann, x),
            "rankwise: exact test": partial(signed_rank_test, x),
            "np.sort": partial(np.sort, x),
            "SciPy: approximate test": partial(stats.wilcoxon, x),
        } | {f"{name}: estimate only": call for name, call in peers.estimators(x).items()}
        for name, time in zip(
            calls, race(*calls.values(), rounds=3 if n > 10**6 else 7)[0], strict=True
        ):
            curves.setdefault(name, []).append((n, time))
    figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
    for name, points in curves.items():
        style = {"color": "gray", "linestyle": "--"} if name == "np.sort" else {"marker": "o"}
        axes.loglog(*zip(*points, strict=True), label=name, **style)
    axes.set(xlabel="values in the sample", ylabel="seconds")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


SECTIONS = {
    section.__name__: section
    for section in (
        estimates,
        tests,
        ranks,
        small,
        footprint,
        shapes,
        growth,
        vectors,
        batches,
        sparse_columns,
        designs.designs,
        trend.trend,
        trend.short_trends,
        studies.studies,
        tied.markers,
        tied.atlas,
        tied.tables,
        tied.awkward,
        cells.cell_studies,
        cells.cell_grid,
        cells.many_groups,
        cells.whole_screen,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    parser.add_argument(
        "--chart", help="draw time against n into this image, in place of the table"
    )
    arguments = parser.parse_args()
    if arguments.chart:
        chart(arguments.chart)
    else:
        print(f"{platform.platform()}, {os.cpu_count()} cores, NumPy {np.__version__}\n")
        print("| work | time | ratio | target |\n| --- | --- | --- | --- |")
        for name in arguments.sections or [name for name in SECTIONS if name != "whole_screen"]:
            SECTIONS[name]()
