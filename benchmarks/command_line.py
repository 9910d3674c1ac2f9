"""Time the command from file to answer, and check the answer: python benchmarks/command_line.py

Every figure is the best of a few runs. The command and `pandas.read_csv` are each timed as a whole
process, and as a call in a process that has already made its imports.
"""

import argparse
import contextlib
import io
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

import rankwise
from rankwise._cli import main as command_main

SLEEP = Path(__file__).parents[1] / "examples" / "sleep.csv"
SMALL_FILE_SECONDS = 0.5


def best_time(work, runs):
    """The shortest time that some work takes, and its result."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def python(*arguments):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, check=True).stdout


def timed_estimate(path, arguments, expected, runs):
    command = ["-m", "rankwise", "estimate", path, *arguments.split(), "--format", "json"]
    seconds, output = best_time(lambda: python(*command), runs)
    (row,) = json.loads(output)
    found = (row["estimate"], row["low"], row["high"])
    if found != (expected.estimate, expected.low, expected.high):
        sys.exit(f"wrong answer for {arguments}: {found}, not {expected}")
    return seconds


def large_tables(rows):
    """For each kind of table: its name, its columns, the command's arguments and the answer."""
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, rows))
    yield "one column, 17 digits", {"x": x}, "x", rankwise.hodges_lehmann(x)
    x, y = x.round(3), y.round(3)
    paired = rankwise.hodges_lehmann(x, y, paired=True)
    yield "pairs, 3 decimals", {"x": x, "y": y}, "x y --paired", paired
    treated = rng.random(rows) < 0.5
    arms = pa.array(["control", "treated"]).take(treated.astype(np.int8))
    groups = rankwise.hodges_lehmann(x[treated], x[~treated])
    yield "two groups, 3 decimals", {"arm": arms, "x": x}, "x --by arm", groups


def compare_with_pandas(name, path, arguments, seconds, runs):
    process, _ = best_time(
        lambda: python("-c", f"import pandas; pandas.read_csv({str(path)!r})"), runs
    )
    call, _ = best_time(lambda: pd.read_csv(path), runs)
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        own_call, _ = best_time(
            lambda: command_main(["estimate", str(path), *arguments.split()]), runs
        )
    print(
        f"{name}: {seconds:.2f} s; process over process {seconds / process:.2f}, "
        f"call over call {own_call / call:.2f}, process over call {seconds / call:.2f}"
    )


def peak_megabytes(*arguments):
    """Of a process that runs the command. Linux counts in kilobytes, and anew after an exec."""
    script = (
        "import sys; from rankwise._cli import main; assert not main(sys.argv[1:]); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(python("-c", script, *arguments).split()[-1]) / 1000


def parquet_memory(folder, rows=10**6):
    """One column of a hundred should take the memory of a file that has no other."""
    rng = np.random.default_rng(0)
    table = pa.table({f"x{k}": rng.normal(size=rows) for k in range(100)})
    peaks = []
    for stored in table, table.select(["x1"]):
        parquet.write_table(stored, folder / "table.parquet", row_group_size=rows // 10)
        peaks.append(peak_megabytes("estimate", folder / "table.parquet", "x1"))
    print(f"one Parquet column of 100: {peaks[0]:.0f} MB, {peaks[0] / peaks[1]:.2f} of that alone")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10**7)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()

    sleep = pd.read_csv(SLEEP)
    expected = rankwise.hodges_lehmann(sleep.hyoscine, sleep.hyoscyamine, paired=True)
    seconds = timed_estimate(SLEEP, "hyoscine hyoscyamine --paired", expected, 2 * options.runs)
    floor, _ = best_time(lambda: python("-c", "import numpy"), 2 * options.runs)
    print(
        f"small file: {seconds:.2f} s, {seconds / SMALL_FILE_SECONDS:.2f} of the goal, "
        f"{seconds / floor:.2f} of importing NumPy ({floor:.2f} s)"
    )
    for arguments in "test weight --by group", "scores weight --kind normal":
        name, *rest = arguments.split()
        run = partial(python, "-m", "rankwise", name, SLEEP.with_name("plants.csv"), *rest)
        print(f"small file, {arguments}: {best_time(run, 2 * options.runs)[0]:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        if sys.platform == "linux":
            parquet_memory(Path(folder))
        path = Path(folder) / "large.csv"
        for name, columns, arguments, expected in large_tables(options.rows):
            with path.open("wb") as file:
                file.write(",".join(columns).encode() + b"\n")
                plain = csv.WriteOptions(include_header=False, quoting_style="none")
                csv.write_csv(pa.table(columns), file, plain)
            seconds = timed_estimate(path, arguments, expected, options.runs)
            compare_with_pandas(
                f"{options.rows:,} rows, {name}", path, arguments, seconds, options.runs
            )


if __name__ == "__main__":
    main()
