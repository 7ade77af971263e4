"""What users' programs rely on. `python -m tests.workflow.test_public_api` adds new lines."""

import dataclasses
import inspect
import re
from pathlib import Path

import typer

import esg
import esg.testing
import esg.toolkit
from esg.scenarios.by_name import ByName
from esg.workflow.cli import app
from esg.workflow.settings import GROUPS
from tests.helpers import ROOT

PINNED = Path(__file__).with_name("public_api.txt")


def arguments(name, function):
    """One line each, so that adding an optional argument changes no line."""
    yield name
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if one.kind is one.KEYWORD_ONLY else place
        yield f"{name} {where}:{one.name}{'' if one.default is one.empty else '='}"


def python_names():
    everything = {name: getattr(esg, name) for name in esg.__all__}
    for module in (esg.toolkit, esg.testing):
        prefix = module.__name__.removeprefix("esg.")
        yield from (f"{prefix}.{name}" for name in module.__all__)
        everything |= {
            f"{prefix}.{n}": getattr(module, n) for n in module.__all__ if n not in esg.__all__
        }
    for name, thing in everything.items():
        thing = inspect.unwrap(thing)
        if inspect.isfunction(thing):
            yield from arguments(name, thing)
        elif inspect.isclass(thing):
            yield from arguments(name, thing) if dataclasses.is_dataclass(thing) else [name]
            own = [] if issubclass(thing, esg.Options) else [*vars(thing)]
            own += vars(ByName) if issubclass(thing, ByName) else ()
            yield from (f"{name}.{member}" for member in own if not member.startswith("_"))
        else:
            yield name


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {o}" for p in command.params for o in p.opts if o[0] == "-")


def settings():
    groups = [(f"setting {prefix}", options) for prefix, options in GROUPS.values()]
    groups += [(f"model {n} ", esg.MODELS.get(n).options) for n in esg.MODELS.names()]
    groups += [(f"feed {n} ", esg.FEEDS.get(n).options) for n in esg.FEEDS.names()]
    return [prefix + name for prefix, options in groups for name in options.model_fields]


def surface():
    return {*python_names(), *commands(), *settings()}


def pinned():
    return set(PINNED.read_text(encoding="utf-8").splitlines())


def test_nothing_public_was_removed_or_changed():
    assert sorted(pinned() - surface()) == []


def test_everything_public_is_pinned():
    assert sorted(surface() - pinned()) == []


def test_plugins_import_only_the_toolkit_and_each_other():
    private = r"(from|import) (esg\b(?!\.plugins|\.toolkit)|inputs|calibration|validation|reports)"
    for path in (ROOT / "esg" / "plugins").rglob("*.py"):
        assert not re.search(rf"^ *{private}", path.read_text(encoding="utf-8"), re.M), path


if __name__ == "__main__":
    PINNED.write_text("\n".join(sorted(surface() | pinned())) + "\n", encoding="utf-8")
