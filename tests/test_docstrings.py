"""help() is enough to use each public name. .ci/examples.py runs the examples."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import scaup_bayes as sb
from scaup_bayes.demography.counts import CountGrowth
from scaup_bayes.inference.moments import MomentEstimate
from scaup_bayes.reporting.outlook import Outlook

DOCS = Path(__file__).parents[1] / "docs"
# Users get these from a function, and never call them.
RETURNED = (sb.Result, Outlook, CountGrowth, MomentEstimate)
# The summary starts on the line of the quotes; and a longer description, See Also and Examples are optional.
WAIVED = {"GL01", "ES01", "SA01", "EX01"}

OBJECTS = {
    f"{public.__module__}.{public.__name__}": public
    for public in (*(getattr(sb, name) for name in sb.__all__), *RETURNED)
}
MEMBERS = {
    f"{path}.{name}": member
    for path, holder in OBJECTS.items()
    for name, member in vars(holder).items()
    if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property))
}
PUBLIC = OBJECTS | MEMBERS
CALLED = {
    path: public
    for path, public in PUBLIC.items()
    if callable(public) and public not in (*RETURNED, sb.AnalysisWarning)
}


@pytest.mark.parametrize("path", PUBLIC)
def test_the_docstring_is_valid_numpydoc(path):
    waived = WAIVED | ({"PR01"} if PUBLIC[path] in RETURNED else set())
    assert [error for error in validate(path)["errors"] if error[0] not in waived] == []


@pytest.mark.parametrize("path", CALLED)
def test_the_stated_defaults_are_the_real_ones(path):
    parameters = inspect.signature(CALLED[path]).parameters
    for name, kind, _ in NumpyDocString(inspect.getdoc(CALLED[path]))["Parameters"]:
        default = parameters[name.lstrip("*")].default
        if stated := kind.partition(", default ")[2]:
            assert ast.literal_eval(stated) == default, name
        else:
            assert kind.endswith(", optional") == (default is not inspect.Parameter.empty), name
            assert not isinstance(default, str | int | float), name


@pytest.mark.parametrize("path", CALLED)
def test_help_shows_a_signature_that_can_be_read(path):
    """Without postponed annotations, an alias such as ArrayLike is spelled out over several lines."""
    parameters = inspect.signature(CALLED[path]).parameters.values()
    annotated = [str(parameter.replace(default=parameter.empty)) for parameter in parameters]
    assert [text for text in annotated if len(text) > 70] == []


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"^   (\w+)$", (DOCS / "reference.md").read_text(encoding="utf-8"), re.M)
    assert sorted(listed) == sorted(public.__name__ for public in OBJECTS.values())
