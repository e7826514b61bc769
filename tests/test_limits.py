"""Each stated limit, exactly and one past it."""

import io
import zipfile

import pandas as pd
import pytest
from openpyxl import Workbook

import scaup_bayes as sb
from scaup_bayes.evidence.tables import grid, sources, workbook
from scaup_bayes.life_cycle.formula import parse_formula
from scaup_bayes.life_cycle.reader import parse_life_cycle, read_life_cycle

HEADER, ROW = ["rate", "estimate", "se"], ["p", 0.5, 0.1]


@pytest.fixture
def saved(write):
    def saved(rows, form):
        if form == "frame":
            return pd.DataFrame(rows[1:], columns=rows[0])
        if form != "xlsx":
            return write("".join(form.join(map(str, row)) + "\n" for row in rows))
        book = Workbook()
        for row in rows:
            book.active.append(row)
        book.create_sheet("About").append(["Made up"])
        book.save(content := io.BytesIO())
        return write(content.getvalue(), "table.xlsx")

    return saved


def read(source, **options):
    return sources.read_grid(sb.Table(source, **options))


def holds_at(limit, attempt, message):
    attempt(limit)
    with pytest.raises(sb.InputError, match=message):
        attempt(limit + 1)


@pytest.mark.slow
def test_200_000_rows(write):
    holds_at(200_000, lambda count: read(write("estimate\n" + "1\n" * count)), "200,000 rows")


@pytest.mark.parametrize(
    ("form", "titles"), [("frame", 0), *((f, t) for f in (",", "xlsx") for t in (0, 1, 49))]
)
def test_only_rows_of_data_count(form, titles, saved, monkeypatch):
    monkeypatch.setattr(grid, "MAX_ROWS", 60)
    holds_at(60, lambda count: read(saved([*[["Title"]] * titles, HEADER, *[ROW] * count], form)), "60 rows")


@pytest.mark.parametrize("form", [",", ";", "\t", "xlsx"])
@pytest.mark.parametrize("title", [["Made up, for a test"], ["Author", "Nobody"]])
def test_49_rows_above_the_header(form, title, saved):
    def attempt(count):
        assert read(saved([*[title] * count, HEADER, ROW], form)).header == HEADER

    holds_at(49, attempt, "row 51: .* 50 rows above it; the limit is 49")


@pytest.mark.parametrize(("name", "columns"), [("mean", {}), ("Gelege", {"estimate": "Gelege"})])
def test_a_late_row_does_not_displace_a_usable_header(name, columns, saved):
    source = saved([[name, "x", "y"], *[[0.5, "", ""]] * 60, HEADER], ",")
    assert read(source, columns=columns).header[0] == name


@pytest.mark.parametrize("form", [",", "xlsx", "frame"])
def test_1000_columns(form, saved):
    def attempt(count):
        read(saved([HEADER + [f"x{n}" for n in range(3, count)], ROW + [1] * (count - 3)], form))

    holds_at(1000, attempt, "1,000 columns")


def test_the_size_of_a_file(saved, monkeypatch):
    path = saved([HEADER, ROW], "xlsx")
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    for module, name, size in [
        (workbook, "MAX_UNPACKED_BYTES", unpacked),
        (sources, "MAX_BYTES", path.stat().st_size),
    ]:
        monkeypatch.setattr(module, name, size)
        read(path)
        monkeypatch.setattr(module, name, size - 1)
        with pytest.raises(sb.InputError, match="the limit of"):
            read(path)
        monkeypatch.undo()


@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
@pytest.mark.parametrize(("column", "limit"), [("region", 200), ("rate", 1000)])
def test_200_regions_and_1000_pooled_rates(column, limit):
    def attempt(count):
        rows = {"rate": "p", "estimate": 0.5, "se": 0.1, column: [f"x{n}" for n in range(count)]}
        sb.check(pd.DataFrame(rows), kind="probability")

    holds_at(limit, attempt, f"the limit is {limit:,}")


def life_cycle(stages, rates):
    matrix = [["0"] * stages for _ in range(stages)]
    for stage in range(stages):
        matrix[stage][stage - 1] = "r0"
    for rate in range(rates):
        matrix[rate // stages][rate % stages] = f"r{rate}"
    text = f"stages = {[f's{n}' for n in range(stages)]}\nmatrix = {matrix}\n"
    return text + "".join(f'[rates.r{rate}]\nkind = "positive"\n' for rate in range(rates))


@pytest.mark.slow
def test_200_stages_1000_rates_and_2_mb(write, smallest_text):
    holds_at(200, lambda count: parse_life_cycle(life_cycle(count, 1), "big.toml"), "200")
    holds_at(1000, lambda count: parse_life_cycle(life_cycle(40, count), "big.toml"), "1,?000")
    holds_at(
        2_000_000, lambda size: read_life_cycle(write(smallest_text.ljust(size, "#"), "big.toml")), "2 MB"
    )


def test_2000_characters_and_200_levels():
    holds_at(2000, lambda count: parse_formula("a" * count), "2,000")
    for opening in ("(", "exp(", "(a+"):
        holds_at(200, lambda count, start=opening: parse_formula(start * count + "a" + ")" * count), "200")
    holds_at(200, lambda count: parse_formula("a" + "+a" * count), "200 levels.*bracket its terms")
