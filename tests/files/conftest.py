import pytest

from rankwise._cli.terminal import spelled_as_flags
from rankwise._files import FileError


@pytest.fixture(autouse=True)
def _errors_as_the_command_prints_them(monkeypatch):
    monkeypatch.setattr(FileError, "__str__", lambda error: spelled_as_flags(error.args[0]))
