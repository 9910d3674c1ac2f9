"""What a release lets users store. Run it under that release to record it: recorded.py FOLDER"""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np

import rankwise
from rankwise import nag

EXAMPLES = Path(__file__).parents[2] / "examples"
X, Y = [1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6], [0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8]

COMMANDS = {
    "estimate-one": "estimate sleep.csv hyoscine",
    "estimate-paired": "estimate sleep.csv hyoscine hyoscyamine --paired",
    "estimate-groups": "estimate plants.csv weight --by group --adjust holm",
    "test-two": "test sleep.csv hyoscine hyoscyamine",
    "test-reference": "test plants.csv weight --by group --reference control --adjust bh",
    "test-groups": "test plants.csv weight --by group",
    "test-groups-adjusted": "test plants.csv weight --by group --kind savage --adjust holm",
    "scores": "scores plants.csv weight --kind blom --by group",
}


def objects():
    found = {}
    for shape, (x, y) in {"one": (X, Y), "many": (np.c_[X, Y], np.c_[Y, X])}.items():
        for name in "hodges_lehmann", "signed_rank_test", "rank_sum_test", "score_test":
            found[f"{name}-{shape}"] = getattr(rankwise, name)(x, y)
    return found | {
        "tally-list": rankwise.Tally([3, 1, 2.5], [4, 0, 7]),
        "tally-array": rankwise.Tally(np.array([3, 2**60 + 1, 2**60]), np.array([4, 5, 7])),
        "signed-rank": rankwise.SignedRank(12),
        "rank-sum": rankwise.RankSum(7, 5),
        "g07eaf": nag.g07eaf("E", X, 0.9),
        "g07ebf": nag.g07ebf("E", X, Y, 0.9),
        "g08agf": nag.g08agf(X, 0.5, "T", "N"),
    }


def arguments(name, form):
    command, file, *rest = COMMANDS[name].split()
    return [command, str(EXAMPLES / file), *rest, "--format", form]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects()))
    for name in COMMANDS:
        for form in "csv", "json":
            command = [sys.executable, "-m", "rankwise", *arguments(name, form)]
            (folder / f"{name}.{form}").write_bytes(subprocess.check_output(command))
