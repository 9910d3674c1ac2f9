"""Threads, child processes, interrupts, memory caps and imports."""

import _thread
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest

import rankwise
from rankwise import _core, _threads
from rankwise._threads import threads_for

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals or rlimits")


def analyse(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, 140_000))
    return (
        rankwise.hodges_lehmann(x, workers=2),
        rankwise.rank_sum_test(x[: 300 + seed], y[:400]),
        rankwise.signed_rank_test(x[:900].round(1)),
        rankwise.scores(x, "blom")[:5].tolist(),
    )


def in_child(seed):
    return analyse(seed), threads_for(None, 10**9)


def run(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=120, check=True
    ).stdout


def test_many_python_threads():
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(analyse, [0, 1, 2] * 5))
    assert together == [analyse(seed) for seed in range(3)] * 5


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
@pytest.mark.parametrize(
    "start", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
)
def test_multiprocessing_workers_use_one_thread(start):
    wanted = [(analyse(seed), 1) for seed in range(2)]
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert pool.map_async(in_child, range(2)).get(120) == wanted


def test_joblib_workers_use_one_thread():
    with joblib.parallel_config("loky", inner_max_num_threads=4):
        found = joblib.Parallel(2)(joblib.delayed(in_child)(seed) for seed in range(2))
    assert found == [(analyse(seed), 1) for seed in range(2)]


@linux_only
def test_thread_counts():
    code = """
import os
from rankwise._threads import threads_for
import rankwise._threads
os.sched_getaffinity, rankwise._threads._cpu_quota = lambda pid: range(8), lambda: 0
for cap in "", "3,1", "99", "many":
    os.environ["OMP_NUM_THREADS"] = cap
    print(threads_for(None, 10**9), end=" ")
os.environ["OMP_NUM_THREADS"] = "3"
print(threads_for(-1, 10**9), threads_for(5, 10**9), threads_for(5, 1000), end=" ", flush=True)
if os.fork() == 0:
    print(threads_for(None, 10**9))
else:
    os.wait()
"""
    assert run(code).split() == ["8", "3", "8", "8", "8", "5", "1", "1"]


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 0),
        ("0::/job/step", {"job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("2:cpu:/gone", {"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 0),
    ],
)
def test_the_quota_of_a_container(tmp_path, monkeypatch, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    quota = _threads._cpu_quota(f"{tmp_path}/")
    monkeypatch.setattr(_threads, "_cpu_quota", lambda: quota)
    monkeypatch.setattr(_threads, "_usable_cores", lambda: 64)
    monkeypatch.setattr(_threads, "_is_child_process", lambda: False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads_for(None, 10**9) == (cores or 64)


@pytest.mark.parametrize("size", [300, 400_000])
def test_exit_while_a_daemon_thread_is_in_a_kernel(size):
    code = f"""
import threading, time, numpy as np, rankwise
x = np.random.default_rng(0).normal(size=(60, {size} // 60))
def work():
    while True:
        rankwise.hodges_lehmann(x)
for _ in range(4):
    threading.Thread(target=work, daemon=True).start()
time.sleep(0.2)
print("done")
"""
    assert [run(code) for _ in range(3)] == ["done\n"] * 3


def test_the_callers_floating_point_settings_do_not_matter():
    x = np.arange(1.0, 3000)
    calls = [
        lambda: rankwise.signed_rank_test(x, method="asymptotic"),
        lambda: rankwise.rank_sum_test(x // 2, -x, two_sided="distance"),
        lambda: rankwise.score_test(x, -x, kind="savage"),
        lambda: rankwise.hodges_lehmann(x * 1e-320),
        lambda: rankwise.SignedRank(3000).sf(4_501_000),
    ]
    with np.errstate(all="raise"):
        found = [call() for call in calls]
    assert found == [call() for call in calls]


@linux_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_the_compiled_loops(workers):
    """Left alone, the call would take minutes."""
    code = f"""
import numpy as np, rankwise
x = np.random.default_rng(0).normal(size=(2, 100, 500)).round(0) * [[[1]], [[1.3]]]
x = np.tile(x, 100)
from rankwise._null.tied.urn import Urns
tails = Urns.tails
Urns.tails = lambda *arguments: print("counting", flush=True) or tails(*arguments)
try:
    rankwise.rank_sum_test(*x, workers={workers})
except KeyboardInterrupt:
    print(rankwise.signed_rank_test([1, 2, 3]).pvalue)
"""
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "counting\n"
            time.sleep(0.3)
            os.kill(child.pid, signal.SIGINT)
            assert child.communicate(timeout=30)[0] == "0.25\n"
        finally:
            child.kill()


@linux_only
def test_a_memory_cap_raises_memory_error():
    code = """
import resource, numpy as np, rankwise
from rankwise._null.tied.urn import Urns
x = np.random.default_rng(0).normal(size=5_000_000)
wanted = rankwise.hodges_lehmann(x[:300_000], workers=1)
rest = [[0, 12]], [0], [20], [30_000_000], [False]
wide = Urns(*map(np.array, (1 + 10**6 // 2 ** np.arange(12), *rest)))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 6 * 2**20, -1))
for call in rankwise.hodges_lehmann, rankwise.signed_rank_test, rankwise.scores:
    try:
        call(x, workers=2)
    except MemoryError:
        print("refused")
try:
    wide.tails(np.array([1e12]), 1e-11)
except MemoryError:
    print("refused")
print(rankwise.hodges_lehmann(x[:300_000], workers=2) == wanted)
"""
    assert run(code).split() == ["refused"] * 4 + ["True"]


@linux_only
@pytest.mark.parametrize(
    ("kernel", "call"),
    [
        ("urn_tails", "rank_sum_by_group(counts, rows % 2000, method='exact', workers=1)"),
        ("urn_tails", "rank_sum_by_group(counts, rows % 2000, method='exact', workers=2)"),
        ("urn_tails", "compare(table, by='group', contrast='rest', effect=None, method='exact')"),
        ("convolve_strata", "rank_sum_test(*wide, strata=[rows[:400] // 201] * 2, method='exact')"),
    ],
)
def test_ctrl_c_stops_every_thread_of_a_study(kernel, call):
    """Left alone, each thread would take minutes."""
    code = f"""
import os, signal, threading, numpy as np, pandas as pd
from rankwise import _core, compare, rank_sum_by_group, rank_sum_test
rng, rows = np.random.default_rng(0), np.arange(200_000)
counts, wide = rng.poisson(2, (200_000, 2)), rng.normal(size=(2, 400, 5000))
table = pd.DataFrame(counts[:30_000]).assign(group=rows[:30_000] % 300)
kernel, timers = _core.{kernel}, [threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT])]
def timed(*arguments):
    while timers:
        timers.pop().start()
    kernel(*arguments)
_core.{kernel} = timed
try:
    {call}
except KeyboardInterrupt:
    for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
        thread.join()
    print(rank_sum_test([1, 2, 3], [4]).pvalue)
"""
    assert run(code) == "0.5\n"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kernel", ["placements", "quotients", "weighted"])
def test_ctrl_c_leaves_the_last_slice_undone(rng, kernel, threads):
    size, slices = 30_000, 500_000
    # Every slice is the whole sample, which makes minutes of work from little memory.
    bounds = np.tile([0, size], (slices, 1))
    x, y = ((values, None, bounds) for values in np.sort(rng.normal(size=(2, size))))
    out, zeros = np.full((slices, 1), -1.0), np.zeros((slices, 1))
    ones = np.ones(slices, np.int64)
    if kernel == "placements":
        out = -ones
        call = partial(
            _core.scan_placements, x, y, out, np.empty((2, slices)), np.empty((slices, 6))
        )
    elif kernel == "quotients":
        call = partial(_core.find_quotients, x, y, x[0], y[0], zeros, out)
    else:
        strata = np.tile([0, 1], (slices, 1))
        call = partial(_core.select_weighted, x, y, strata, ones, zeros + 1e9, out)

    def interrupt():
        while out[0] == -1:
            time.sleep(0.01)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        call(threads)
    assert out[-1] == -1


@linux_only
@pytest.mark.parametrize(
    "call",
    [
        "rank_sum_by_group(x.reshape(-1, 10), labels[::10], workers=2)",
        "signed_rank_test(x[:20_000].round(1), method='exact', workers=2)",
        "rank_sum_test(x, y, strata=(labels, labels), workers=2)",
        "hodges_lehmann(x, y, strata=(labels, labels), workers=2)",
        "score_test(x, y, strata=(labels, labels), workers=2)",
        "probability_of_superiority(x, y, strata=(labels, labels), workers=2)",
        "hodges_lehmann(x, y, effect='ratio', workers=2)",
        "compare(table, by='group', contrast='pairs', workers=2).to_dict()",
    ],
)
def test_any_memory_cap_gives_the_result_or_memory_error(call):
    """The first call leaves a stack for a thread, which can then start with no memory to run in."""
    code = f"""
import resource, numpy as np, pandas as pd
from rankwise import *
x, y = np.random.default_rng(0).lognormal(size=(2, 200_000))
labels = np.arange(200_000) % 3
table = pd.DataFrame(dict(x=x, group=labels))
wanted = repr({call})
for spare in 0, 0.1, 1, 3, 9, 27, 1000:
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + int(spare * 2**20), -1))
    try:
        found = {call}
    except MemoryError:
        found = None
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
    print("refused" if found is None else repr(found) == wanted)
"""
    outcomes = run(code).split()
    assert set(outcomes) <= {"refused", "True"}
    assert outcomes[-1] == "True"


@linux_only
def test_a_memory_cap_that_leaves_room_for_a_stack_alone():
    code = """
import resource, numpy as np
from rankwise import _core
x = np.arange(3.0), None, np.tile([0, 3], (600, 1))
twice_u, squares, ends = np.empty(600, np.int64), np.empty((2, 600)), np.empty((600, 6))
page = resource.getpagesize()
used = int(open("/proc/self/statm").read().split()[0]) * page
for spare in range(2**20, 12 * 2**20, page):
    resource.setrlimit(resource.RLIMIT_AS, (used + spare, -1))
    _core.scan_placements(x, x, twice_u, squares, ends, 2)
print(*set(twice_u))
"""
    assert run(code) == "9\n"


def test_only_numpy_is_imported_for_everyday_work():
    code = """
import sys, rankwise, rankwise.nag
rankwise.hodges_lehmann(range(500)), rankwise.rank_sum_test([1, 1, 2], [2, 3]), rankwise.scores([1])
heavy = {"scipy", "pandas", "polars", "narwhals", "dask", "matplotlib", "click", "pyarrow"}
heavy.add("rankwise._design.settings")
print(sorted(heavy & set(sys.modules)))
"""
    assert run(code) == "[]\n"
