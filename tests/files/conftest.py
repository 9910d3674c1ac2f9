import pytest

from rankwise._cli.terminal import spelled_as_flags
from rankwise._files import FileError
from rankwise._files.formats import text


@pytest.fixture(autouse=True)
def _errors_as_the_command_prints_them(monkeypatch):
    monkeypatch.setattr(FileError, "__str__", lambda error: spelled_as_flags(error.args[0]))


@pytest.fixture(params=["general", "bulk"])
def each_reader(request, monkeypatch):
    """A case also takes the way of a large file, which must change nothing."""
    if request.param == "bulk":
        monkeypatch.setattr(text, "BULK_BYTES", 0)
