"""Imports point up the list of rooms in docs/contributing.md."""

import ast
import importlib
from pathlib import Path

import pytest

import scaup_bayes as sb

PACKAGE = Path(sb.__file__).parent
ROOMS = [
    *("common", "evidence", "life_cycle", "engine", "inference", "demography"),
    *("analysis", "storage", "reporting", "result", "api", "cli"),
]
# What a room must do without, although it comes earlier.
BARRED = {
    "engine": {"evidence", "life_cycle"},
    "demography": {"evidence", "life_cycle", "inference", "pymc", "pytensor", "pandas", "xarray", "pathlib"},
}


def imported(room):
    """Each room or outside package that the room's modules import, at any depth."""
    for path in [*PACKAGE.glob(f"{room}/**/*.py"), *PACKAGE.glob(f"{room}.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path.name} has a relative import"
                for alias in node.names:
                    name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                    yield name.removeprefix("scaup_bayes.").split(".")[0]


@pytest.mark.parametrize("room", ROOMS)
def test_imports_point_up_the_list(room):
    found = set(imported(room))
    assert found
    later = {*ROOMS[ROOMS.index(room) + 1 :], *(["scaup_bayes", *sb.__all__] if room != "cli" else [])}
    assert not found & (later | BARRED.get(room, set()))


def test_every_module_has_a_room():
    homes = {path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    assert homes == {*ROOMS, "__init__", "__main__"}


@pytest.mark.parametrize(("module", "name"), [("errors", "InputError"), ("inputs", "check")])
def test_public_names_are_still_at_their_first_addresses(module, name):
    assert getattr(importlib.import_module(f"scaup_bayes.{module}"), name) is getattr(sb, name)
