"""A tall sample twice the size of all the workers' memory: time, memory, rounds and traffic.

    python benchmarks/dask_tall.py [--values N] [--workers N] [--memory 500MB] [--work estimate]
                                   [--against FOLDER [--repeats N]]

The answer is checked in memory afterwards, which takes about 16 bytes a value. Linux only: traffic
is all that crosses the loopback interface, so run it on a quiet machine.
"""

import argparse
import os
import re
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
from dask.utils import parse_bytes
from distributed import Client, LocalCluster

import rankwise

try:
    from rankwise._dask.graph import observing
except ModuleNotFoundError:  # An earlier version, for --against.
    from rankwise._distributed.graph import observing

BLOCK = 1_000_000


def fingerprint(scores):
    """Depends on every bit and on the order."""
    weights = np.arange(1, 2 * len(scores), 2, dtype=np.uint64)
    return np.sum(scores.view(np.uint64) * weights, keepdims=True)


def fingerprints_of_scores(x):
    scores = rankwise.scores(x, "van_der_waerden")
    if isinstance(x, np.ndarray):
        return [fingerprint(part)[0] for part in np.split(scores, range(BLOCK, len(x), BLOCK))]
    return list(scores.map_blocks(fingerprint, chunks=(1,), dtype=np.uint64).compute())


WORK = {
    "estimate": rankwise.hodges_lehmann,
    "test": lambda x: rankwise.signed_rank_test(x, mu=0.8392).statistic,
    "scores": fingerprints_of_scores,
}


def peak_megabytes():
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)


def reading():
    return np.array([time.perf_counter(), psutil.net_io_counters(pernic=True)["lo"].bytes_sent])


def measure(work, x, client):
    ends = {}

    def note(stage, done, total):
        if done == total:
            ends[stage] = reading()

    workers = set(client.nthreads())
    start, spent = reading(), client.run(time.process_time)
    with observing(note):
        answer = work(x)
    whole = reading() - start
    print("| stage | seconds | MB moved |\n| --- | --- | --- |")
    costs = dict(zip(ends, np.diff([start, *ends.values()], axis=0), strict=True))
    for stage, (seconds, moved) in (costs | {"all": whole}).items():
        print(f"| {stage} | {seconds:.1f} | {moved / 1e6:,.0f} |")
    print(f"peak memory of each worker: {list(client.run(peak_megabytes).values())} MB")
    print(f"peak memory of the client with the scheduler: {peak_megabytes()} MB")
    print(f"processor time of the client with the scheduler: {time.process_time():.0f} s")
    busy = sum(now - spent.get(name, 0) for name, now in client.run(time.process_time).items())
    print(f"processor time of the workers: {busy:.0f} s")
    print(f"workers restarted: {len(workers - set(client.nthreads()))}", flush=True)
    return answer


def side_by_side(options):
    """Runs the two versions by turns, each time in a new process with a new cluster."""
    folders = [options.against.resolve(), Path(rankwise.__file__).parents[1]]
    if not (folders[0] / "rankwise" / "__init__.py").exists():
        raise SystemExit(f"{folders[0]} holds no rankwise package")
    flags = [f"--{name}={vars(options)[name]}" for name in ("values", "workers", "memory", "work")]
    seconds = [[], []]
    for _ in range(options.repeats):
        for folder, times in zip(folders, seconds, strict=True):
            environment = os.environ | {"PYTHONPATH": str(folder)}
            command = [sys.executable, __file__, *flags]
            run = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
            print(run.stdout, flush=True)
            if run.returncode or not run.stdout.startswith(f"rankwise from {folder}\n"):
                raise SystemExit(f"the version in {folder} failed, or another was imported")
            times.append(float(re.search(r"\| all \| (\S+)", run.stdout)[1]))
    other, own = map(statistics.median, seconds)
    print(f"median seconds: {own:.1f} against {other:.1f}, which is {own / other:.2f} of the time")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--values", type=float, default=2.5e8)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory", type=parse_bytes, default="500MB", help="of each worker")
    parser.add_argument("--work", choices=WORK, default="estimate")
    parser.add_argument("--against", type=Path, help="a folder with another version's package")
    parser.add_argument("--repeats", type=int, default=1, help="of each version, with --against")
    options = parser.parse_args()
    if options.against:
        side_by_side(options)
        return
    print(f"rankwise from {Path(rankwise.__file__).parents[1]}")
    x = da.random.default_rng(1).standard_exponential(size=int(options.values), chunks=BLOCK)
    share = x.nbytes / (options.workers * options.memory)
    print(f"{x.size:,} values in {x.npartitions} blocks: {share:.2f}× the workers' memory")
    cluster = LocalCluster(
        n_workers=options.workers,
        threads_per_worker=1,
        memory_limit=options.memory,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs="ERROR",
    )
    with cluster, Client(cluster) as client:
        WORK[options.work](x[: 4 * 5000].rechunk(5000))  # Every process imports what it needs.
        answer = measure(WORK[options.work], x, client)
    if answer != WORK[options.work](x.compute()):
        raise SystemExit("wrong answer: it differs from the one in memory")
    print("the answer equals the one in memory")


if __name__ == "__main__":
    main()
