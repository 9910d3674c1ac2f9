"""Keeps the values of slow references. RANKWISE_RECOUNT=1 pytest tests/null finds them anew."""

import functools
import json
import math
import os
import zlib
from pathlib import Path


def stored(function):
    """Its arguments say all that its value depends on. A value that is not on file is computed."""
    path = Path(__file__).parent / "counted" / f"{function.__name__}.jsonl"
    is_recounting = bool(os.environ.get("RANKWISE_RECOUNT"))
    known = {} if is_recounting else dict(map(json.loads, path.read_text().splitlines()))

    @functools.wraps(function)
    def look_up(*arguments):
        if (key := zlib.crc32(repr(arguments).encode())) not in known:
            known[key] = json.loads(json.dumps(function(*arguments)))
            if is_recounting:
                lines = (json.dumps(entry, separators=",:") for entry in sorted(known.items()))
                path.write_text("".join(line + "\n" for line in lines))
        return known[key]

    return look_up


def binary(ways, total):
    """A chance as a correctly rounded mantissa and a binary exponent."""
    exponent = ways.bit_length() - total.bit_length()
    return (ways << -exponent) / total, exponent


def log_of(chance):
    return math.log(chance[0]) + chance[1] * math.log(2)


def error_of(probability, k, chance):
    """Relative; or where the chance underflows, relative to its logarithm."""
    if chance[1] > -1000:
        return abs(probability.value[k] / math.ldexp(*chance) - 1)
    return abs(probability.log[k] / log_of(chance) - 1)
