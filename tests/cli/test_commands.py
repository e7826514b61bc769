import inspect
import io
import re
from pathlib import Path

import pandas as pd
import pytest

import scaup_bayes as sb


@pytest.mark.slow
def test_init_check_run_and_report(command, tmp_path):
    assert command("init", "bird").returncode == 0
    files = ["bird/estimates.csv", "--model", "bird/life_cycle.toml"]
    assert "21 study estimates" in command("check", *files).stdout
    ran = command("run", *files, "--out", "first")
    assert ran.returncode == 0
    assert re.search(r"P\(λ < 1\).*composite.*Leading elasticities", ran.stdout, re.S)
    assert "Sampling" in ran.stderr
    assert "Warning" not in ran.stderr
    again = command("report", "first/posterior.nc", "--out", "second")
    assert again.stdout == ran.stdout
    assert "Sampling" not in again.stderr
    for name in ("report.html", "summary.csv"):
        # matplotlib's layout varies in its last digit, and with it the identifiers inside a figure.
        first, second = (
            re.sub(rb"base64,[^>]*", b"", (tmp_path / folder / name).read_bytes())
            for folder in ("first", "second")
        )
        assert first == second


@pytest.mark.slow
def test_init_overwrites_nothing(command, write):
    mine = write("mine", "estimates.csv")
    assert command("init", ".").returncode == 2
    assert [path.read_text() for path in mine.parent.iterdir()] == ["mine"]


@pytest.mark.slow
def test_pool_with_reading_options(command, write):
    table = write("Jahr;Gelege;Fehler\n1;4,5;0,2\n2;5,1;0,3\n3;3,9;0,2\n4;4,4;0,1")
    ran = command(
        "pool",
        table,
        "--kind",
        "positive",
        "--column",
        "estimate=Gelege",
        "--column",
        "se=Fehler",
        PYTHONIOENCODING="cp1252",
    )
    assert ran.returncode == 0
    assert f"{sb.burnham([4.5, 5.1, 3.9, 4.4], [0.2, 0.3, 0.2, 0.1]).process_sd:.3f}" in ran.stdout


@pytest.mark.slow
def test_options_can_be_kept_to_one_table(command, write):
    shares, percents = write("estimate,n\n0.4,20", "a.csv"), write("estimate,n\n50,20", "b.csv")
    ran = command(
        "check", shares, percents, "--kind", "probability", "--percent", "--options-for", percents, "--csv"
    )
    assert pd.read_csv(io.StringIO(ran.stdout))["estimate"].tolist() == [0.4, 0.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "columns"),
    [
        (["check"], "rate,region,estimate,se"),
        (["reproduce", "--model", "koons2001_current"], "model,quantity,region,rate,published,computed"),
    ],
)
def test_csv_output(command, arguments, columns):
    assert command(*arguments, "--csv").stdout.startswith(columns)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "absent.csv"],
        ["run", "--model", "koons"],
        ["run", "--draws", "-3"],
        ["run", "--percent"],
        ["report", "table.csv"],
        ["pool", "table.csv"],
        ["check", "table.csv", "--column", "se"],
        ["reproduce", "--model", "x"],
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(command, write, tmp_path, arguments):
    write("estimate\n32")
    ran = command(*arguments)
    assert (ran.returncode, ran.stdout) == (2, "")
    assert ran.stderr.startswith("Error: ")
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [["--help"], ["check"]])
def test_quick_commands_import_nothing_heavy(command, arguments):
    ran = command(*arguments, PYTHONPROFILEIMPORTTIME="1")
    imported = set(re.findall(r"\| +(\w+)", ran.stderr))
    assert ran.returncode == 0
    assert "typer" in imported
    assert not imported & {"pymc", "pytensor", "numba", "matplotlib"}


def test_the_public_names_and_their_arguments_are_kept():
    def arguments(function):
        return " ".join(name for name in inspect.signature(function).parameters if name != "self")

    found = {
        name: arguments(getattr(sb, name))
        for name in sb.__all__
        if not name.endswith(("Error", "Warning", "Result"))
    }
    for holder in (sb.Result, sb.Population):
        found |= {
            f"{holder.__name__}.{name}": arguments(member) if callable(member) else ""
            for name, member in vars(holder).items()
            if name[0] != "_"
        }
    promised = (Path(__file__).parents[1] / "public_names.txt").read_text().splitlines()
    assert [f"{name}({listed})" for name, listed in found.items()] == promised
