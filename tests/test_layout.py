"""Imports point up the lists in docs/contributing.md, among the folders and within them."""

import ast
import importlib
from pathlib import Path

import pytest

import scaup_bayes as sb

PACKAGE = Path(sb.__file__).parent
# For each folder, its modules and subfolders. Each may import only from those before it.
ORDER = {
    "": "common evidence life_cycle engine demography inference analysis storage reporting result api cli",
    "evidence": "tables evidence partly_read estimates yearly splices counts covariates records",
    "inference": "tensors families scales moments timeline design years process priors vital_rates "
    "likelihoods assembly predictive model sampling",
    "analysis": "record_inputs inputs population posterior analysis publications decisions projection checks "
    "tables fitting",
    "reporting": "formats workbook limits second_core sentences console sections figures page outputs "
    "outlook",
}
# What a folder must do without, although it comes earlier.
BARRED = {
    "engine": {"evidence", "life_cycle"},
    "demography": {"evidence", "life_cycle", "inference", "pymc", "pytensor", "pandas", "xarray", "pathlib"},
}


def imported(place):
    """The dotted names that a module or folder imports when it runs, without the package's own name."""
    for path in [*PACKAGE.glob(f"{place}/**/*.py"), *PACKAGE.glob(f"{place}.py")]:
        tree = ast.parse(path.read_text(encoding="utf-8"))
        # A design names the interface of evidence in its annotations, and the interface needs the design.
        if place == "inference/design":
            tree.body = [node for node in tree.body if not isinstance(node, ast.If)]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path.name} has a relative import"
                for alias in node.names:
                    name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                    yield name.removeprefix("scaup_bayes.")


@pytest.mark.parametrize(("folder", "name"), [(key, name) for key in ORDER for name in ORDER[key].split()])
def test_imports_point_up_the_list(folder, name):
    order, prefix = ORDER[folder].split(), f"{folder}." * bool(folder)
    names = list(imported(f"{folder}/{name}".lstrip("/")))
    assert names
    used = {other.removeprefix(prefix).split(".")[0] for other in names if other.startswith(prefix)}
    barred = {*order[order.index(name) + 1 :]}
    if not folder:
        barred |= BARRED.get(name, set()) | ({"scaup_bayes", *sb.__all__} if name != "cli" else set())
    assert not used & barred


@pytest.mark.parametrize("folder", ORDER)
def test_every_module_has_its_place(folder):
    homes = {path.relative_to(PACKAGE / folder).parts[0] for path in (PACKAGE / folder).rglob("*.py")}
    assert {home.removesuffix(".py") for home in homes} - {"__init__", "__main__"} == {*ORDER[folder].split()}


def test_the_tests_mirror_the_package():
    tests = Path(__file__).parent
    assert all((PACKAGE / path.parent.relative_to(tests)).is_dir() for path in tests.rglob("test_*.py"))


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("errors", "InputError"),
        ("inputs", "check"),
        ("analysis.inputs", "check"),
        ("analysis.matrices", "eigen_analysis"),
        ("analysis.population", "Population"),
        ("analysis.reproduction", "reproduce"),
        ("evidence.nest_success", "nest_success_from_daily"),
        ("evidence.table", "Table"),
        ("inference.moments", "burnham"),
    ],
)
def test_public_names_are_still_at_their_earlier_addresses(module, name):
    assert getattr(importlib.import_module(f"scaup_bayes.{module}"), name) is getattr(sb, name)
