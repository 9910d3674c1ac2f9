"""Timing, reporting, and checks of the answers that share no code with rankwise."""

import math
import subprocess
import sys
import time

import numpy as np

THREADS = 2


def race(*calls, rounds=5, seconds=4.0):
    """The best time of each call and its answer. The calls take turns, so they share any noise."""
    best, answers = [math.inf] * len(calls), [None] * len(calls)
    deadline = time.perf_counter() + seconds
    for done in range(rounds):
        if done >= 2 and time.perf_counter() > deadline:
            break
        for k, call in enumerate(calls):
            answers[k] = None
            start = time.perf_counter()
            answers[k] = call()
            best[k] = min(best[k], time.perf_counter() - start)
    return best, answers


def in_new_process(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout


def peak_bytes(setup, call):
    """How far the call raises the resident memory of a new process, on Linux."""
    code = f"""
import numpy, rankwise
{setup}
def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
open("/proc/self/clear_refs", "w").write("5")
before = peak()
{call}
print(peak() - before)
"""
    return int(in_new_process(code))


def report(work, seconds, ratio, against, most=None, least=None):
    target = f"≤ {most}" if most else f"≥ {least}" if least else ""
    missed = (most and ratio > most) or (least and ratio < least)
    unit, factor = ("s", 1) if not seconds or seconds >= 1 else ("ms", 1000)
    shown = f"{seconds * factor:.3g} {unit}" if seconds else ""
    print(
        f"| {work} | {shown} | {ratio:.3g}× {against} | {target}{' MISSED' if missed else ''} |",
        flush=True,
    )


def check(condition, what):
    if not condition:
        raise SystemExit(f"wrong answer: {what}")


def check_estimate(result, x, y=None):
    """Half of the pair values lie on each side of the estimate, and a tail beyond each limit."""
    from scipy.special import ndtri

    a, n = np.sort(x), len(x)
    if y is None:
        pairs, variance = n * (n + 1) // 2, n * (n + 1) * (2 * n + 1) / 24
    else:
        b, pairs, variance = np.sort(y), n * len(y), n * len(y) * (n + len(y) + 1) / 12

    def below(t):
        if y is None:
            return (
                int(np.searchsorted(a, 2 * t - a[::-1]).sum()) + int(np.searchsorted(a, t))
            ) // 2
        return int(np.searchsorted(a, t + b).sum())

    reach = -ndtri(0.025) * math.sqrt(variance)
    for value, offset in (result.low, -reach), (result.estimate, 0), (result.high, reach):
        # Room for this check's own rounding, and for the error of its normal critical value.
        step, slack = 1e-14 * max(1, abs(value)), 2 + reach / n
        rank = pairs / 2 + offset
        check(below(value - step) - slack <= rank <= below(value + step) + slack, result)
