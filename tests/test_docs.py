"""The examples in the README, the manual and the docstrings give what they show."""

import ast
import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest

import rankwise
from rankwise._cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def sources_with_examples():
    folder = Path(rankwise.__file__).parent
    for path in sorted(folder.rglob("*.py")):
        if ">>> " in (text := path.read_text(encoding="utf-8")):
            yield pytest.param(text, id=path.relative_to(folder).as_posix())


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


def check(text):
    if ">>> import anndata" in text:
        pytest.importorskip("anndata")
    examples = doctest.DocTestParser().get_doctest(text, {}, "examples", None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("source", list(sources_with_examples()))
def test_docstrings(source):
    documented = ast.Module | ast.ClassDef | ast.FunctionDef
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, documented) and ">>> " in (text := ast.get_docstring(node) or ""):
            check(text)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.name)
def test_python_examples(page):
    check("\n".join(blocks(page, "pycon")))


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.name)
def test_command_examples(page, capsys):
    for block in blocks(page, "console"):
        for example in block.split("$ rankwise ")[1:]:
            arguments, _, shown = example.partition("\n")
            assert main(shlex.split(arguments)) == 0
            assert capsys.readouterr().out.strip() == shown.strip()


MATCHING = ROOT / "docs" / "matching-other-software.md"
ROWS = [
    line.split(" | ")[1:]
    for line in MATCHING.read_text(encoding="utf-8").splitlines()
    if line.startswith("| ") and not line.endswith(("figure |", "--- |"))
]


@pytest.mark.parametrize(("call", "figure"), ROWS)
def test_matching_other_software(call, figure):
    names, figure = {}, figure.removesuffix(" |")
    exec(doctest.script_from_examples(blocks(MATCHING, "pycon")[0]), names)
    assert f"{eval(call.strip('`'), names):.{len(figure.partition('.')[2])}f}" == figure
