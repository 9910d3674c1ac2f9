"""Ways to run the command: in this process for speed, and as a real process."""

import json
import subprocess
import sys
from typing import NamedTuple

import pytest

from rankwise._cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def error(self):
        """The one message of a failure, which printed no result."""
        assert self.status != 0
        assert self.out == ""
        (message,) = [line for line in self.err.splitlines() if not line.startswith("note: ")]
        assert message.startswith("error: ")
        assert "fault in rankwise" not in message
        return message


@pytest.fixture
def save(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def run(capsys):
    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def process():
    def call(*arguments, stdin=b""):
        command = [sys.executable, "-m", "rankwise", *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, check=False)
        return Outcome(done.returncode, done.stdout.decode(), done.stderr.decode())

    return call
