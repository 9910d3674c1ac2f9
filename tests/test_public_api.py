"""Released names, signatures and flags keep working, so they are pinned."""

import dataclasses
import importlib
import inspect
import pkgutil
from importlib import metadata
from pathlib import Path

import click

import rankwise
from rankwise._cli.commands import rankwise as command_line


def signature(function):
    found = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in found.parameters.values()]
    return str(found.replace(parameters=plain, return_annotation=found.empty))


def described(name, item):
    if inspect.ismodule(item):
        return
    if dataclasses.is_dataclass(item):
        yield f"{name}: {', '.join(field.name for field in dataclasses.fields(item))}"
    elif inspect.isclass(item) and issubclass(item, Exception):
        yield f"{name} < {', '.join(b.__name__ for b in item.__bases__ if b.__name__[0] != '_')}"
    else:
        yield name + signature(item)
        for key, member in inspect.getmembers(item) if inspect.isclass(item) else []:
            if not key.startswith("_"):
                yield f"{name}.{key}" + (signature(member) if callable(member) else "")


def public_api():
    found = (info.name for info in pkgutil.walk_packages(rankwise.__path__, "rankwise."))
    for name in "rankwise", *sorted(name for name in found if "._" not in name):
        module = importlib.import_module(name)
        for key in module.__all__:
            yield from described(f"{name}.{key}", getattr(module, key))
    for name, command in sorted(command_line.commands.items()):
        for option in command.params:
            if isinstance(option, click.Option):
                choices = "|".join(getattr(option.type, "choices", ()))
                flags = "/".join(option.opts + option.secondary_opts)
                yield f"rankwise {name} {flags} {choices}".strip()


def test_public_api_is_as_pinned():
    assert list(public_api()) == Path(__file__).with_name("public_api.txt").read_text().splitlines()


def test_nothing_else_is_public():
    extra = {name for name in vars(rankwise) if not name.startswith("_")} - set(rankwise.__all__)
    assert extra <= {"nag", "plot"}


def test_version():
    assert rankwise.__version__ == metadata.version("rankwise")
