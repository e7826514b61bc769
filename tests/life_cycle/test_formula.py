import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scaup_bayes import InputError
from scaup_bayes.life_cycle.formula import parse_formula


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2 * 3", 7),
        ("2 ^ 3 ^ 2", 512),
        ("-2 ** 2", -4),
        ("8 / 2 / 2", 2),
        ("exp(log(3)) × sqrt(4)", 6),
        ("1e-1 − .1", 0),
        ("007", 7),
    ],
)
def test_arithmetic(text, value):
    assert parse_formula(text).evaluate({}) == pytest.approx(value)


@pytest.mark.parametrize(
    "name", ["S", "E", "N", "I", "beta", "gamma", "lambda", "pi", "if", "None", "s.adult", "φ", "x0", "exp"]
)
def test_any_name_is_a_rate(name):
    assert parse_formula(f"2 * {name}").evaluate({name: 0.25}) == 0.5


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "open(a)",
        "a[0]",
        "a if b else c",
        "a b",
        "2(a)",
        "",
        "a +",
        "a, b",
        "a // b",
        "1e999",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        parse_formula(text)


@pytest.mark.parametrize(
    "text", ["(" * 900 + "a" + ")" * 900, "-" * 1500 + "a", "a+" * 900 + "a", "a" * 3000]
)
def test_limits(text):
    with pytest.raises(InputError, match="limit"):
        parse_formula(text)


def test_a_tower_of_powers_overflows_at_once():
    assert parse_formula("9 ^ 9 ^ 9 ^ 9").evaluate({}) == math.inf


@settings(max_examples=500)
@given(st.text() | st.text("ab12.e+-*/^() logexp"))
def test_gives_a_number_or_a_clear_error(text):
    with suppress(InputError):
        formula = parse_formula(text)
        assert isinstance(formula.evaluate(dict.fromkeys(formula.names, np.float64(0.5))), float)
