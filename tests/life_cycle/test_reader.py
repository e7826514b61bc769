from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scaup_bayes import InputError
from scaup_bayes.analysis.population.matrices import matrix_model
from scaup_bayes.common import shipped
from scaup_bayes.life_cycle.reader import parse_life_cycle, read_life_cycle
from scaup_bayes.life_cycle.review import review_life_cycle

LINES = (shipped.MODELS / "koons2006.toml").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("name", shipped.model_names())
def test_shipped_models_read_without_warnings(name):
    assert review_life_cycle(read_life_cycle(name)) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"positive"', '"count"', "key rates.clutch.kind.*'probability' or 'positive'"),
        ('kind = "positive"', 'kind = "positive"\nlable = "x"', 'rates.clutch.lable.*Did you mean "label"'),
        ("0.5 * clutch", "0.5 * cluch", r'row 1, column 2.*Did you mean "clutch"'),
        ('["0", ', "[", "2 stages need 2 rows of 2 cells"),
        ('"young"', '"adult"', "key stages"),
        ('["0"', '["-1"', "cannot be negative"),
        ("stages", "format_version = 2\nstages", "Upgrade"),
        ('"young"', "young", "not valid TOML"),
        (
            "[rates.first_year]",
            "[rates.first_year]\nvalue = 0.9\nprocess_sd = 0.35",
            r"process_sd.*below 0\.3\.",
        ),
        (
            "[rates.first_year]",
            "[rates.first_year]\nprior = { mean = 0.9, sd = 0.35 }",
            r"prior.*below 0\.3\.",
        ),
        ('"young"', ", ".join(f'"s{i}"' for i in range(300)), "at most 200"),
    ],
)
def test_errors_name_the_key_and_what_is_allowed(smallest_text, old, new, message):
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        parse_life_cycle(smallest_text.replace(old, new), "bad.toml")


def test_warns_when_survival_out_of_a_stage_can_exceed_1(smallest_text):
    (warning,) = review_life_cycle(parse_life_cycle(smallest_text.replace('["0"', '["first_year"'), "x.toml"))
    assert "survival out of stage young" in warning
    fates = smallest_text.replace('["0"', '["first_year * (1 - adult_survival)"')
    assert review_life_cycle(parse_life_cycle(fates, "x.toml")) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_reads_what_windows_editors_save(write, smallest_text, encoding):
    text = smallest_text.replace("young", "jeune mâle").replace("\n", "\r\n")
    assert read_life_cycle(write(text.encode(encoding), "x.toml")).stages == ("jeune mâle", "adult")


@settings(max_examples=300)
@given(
    st.integers(0, len(LINES) - 1),
    st.sampled_from(
        ['""', "0", "-1", "1e400", "nan", "[]", "[[]]", "{}", "true", '"BS"', '"1/0"', "[1, 0]", "2001-01-01"]
    ),
)
def test_any_wrong_value_gives_a_life_cycle_or_a_clear_error(line, value):
    lines = [*LINES[:line], f"{LINES[line].partition('=')[0]} = {value}", *LINES[line + 1 :]]
    with suppress(InputError):
        assert matrix_model(parse_life_cycle("\n".join(lines), "x.toml")).n_stages == 2
