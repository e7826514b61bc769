"""One row's estimate with its precision, checked against what else the row says."""

import math

from scaup_bayes.evidence.estimates.precision import NO_YEARS, Reading, convert
from scaup_bayes.evidence.estimates.suspicions import last_digit
from scaup_bayes.evidence.tables.cells import is_missing, key, parse_number, years_in
from scaup_bayes.evidence.tables.rows import Row

# An estimate that would leave fewer nests than this, were it daily, is plainly of the whole period.
_FEWEST_SURVIVORS = 0.01


def settle_successes(row: Row, kind: str, values: dict[str, float]) -> None:
    """Successes give the estimate where there is none, and must agree with it where there is."""
    successes, n, estimate = values["successes"], values.get("n", 0), values.get("estimate")
    if estimate is None and (n <= 0 or (kind == "probability" and successes > n)):
        row.problem("successes", f"{successes:g} successes need an n that is at least as large, and above 0.")
    elif estimate is None:
        values["estimate"] = successes / n
    elif (
        n > 0
        and key(row.text("conversion")) != "daily"
        and abs(estimate - successes / n) > min(last_digit(estimate), 0.05) + 1e-9
    ):
        row.problem(
            "estimate",
            f"the estimate is {estimate:g}, but {successes:g} successes of {n:g} make {successes / n:.3g}. "
            'Correct one; or, if the estimate is not their ratio, give --column "successes=".',
        )


def check_estimate(row: Row, rate: str, kind: str, estimate: float, can_choose_kind: bool) -> None:
    if estimate < 0:
        row.problem("estimate", f"{estimate:g} for {rate} is below 0.")
    elif kind == "probability" and estimate > 1:
        remedy = " If it is not a probability, give --kind positive." if can_choose_kind else ""
        row.problem(
            "estimate",
            f'{estimate:g} for {rate} is above 1. If this column is in percent, name it "estimate (%)" '
            f"or give --percent.{remedy}",
        )


def reading_of(row: Row, kind: str, values: dict[str, float]) -> Reading:
    estimate = values["estimate"]
    for name in ("se", "sd", "variance", "margin", "n", "days"):
        if values.get(name, 1) < 0 or (name in ("n", "days") and values.get(name) == 0):
            row.problem(
                name,
                f"{name} must be above 0; found {values.pop(name):g}. Leave it blank if it is unknown.",
            )
    reading = Reading(
        kind, estimate, values.get("se"), None, values.get("level", 95), values.get("n"), row.notes
    )
    _among_years(row, reading, values)
    if "margin" in values:
        values |= {"lower": estimate - values["margin"], "upper": estimate + values["margin"]}
    if ("lower" in values) != ("upper" in values):
        row.problem("lower" if "upper" in values else "upper", "an interval needs both of its limits.")
    elif "lower" in values:
        reading.limits = values["lower"], values["upper"]
        if not values["lower"] - 1e-9 <= estimate <= values["upper"] + 1e-9:
            row.problem(
                "lower",
                f"the limits {values['lower']:g} and {values['upper']:g} do not enclose the estimate "
                f"{estimate:g}.",
            )
        elif kind == "probability" and values["upper"] > 2:
            row.problem(
                "upper",
                f"the limit {values['upper']:g} is far above 1. If it is in percent, end the "
                'header with "(%)".',
            )
        elif not 50 <= reading.level < 100:
            row.problem("interval", f"a {reading.level:g}% interval is not a usual confidence interval.")
    if not row.problems and not reading.reported_se and not reading.year_sd:
        _from_sd_or_variance(row, reading, values)
    if kind == "probability" and (reading.se or 0) > 0.5:
        row.problem(
            "se",
            f"an SE of {reading.se:g} is impossible for a probability. If it is in percent, end the "
            'header with "(%)".',
        )
    _convert(row, reading, values.get("days"))
    return reading


def _among_years(row: Row, reading: Reading, values: dict[str, float]) -> None:
    """A site's summary: a mean, the SD among its years, and their number."""
    count = reading.n_years = values.get("n_years")
    if count is not None and (count < 1 or count % 1):
        row.problem("n_years", f"the number of years must be a whole number, 1 or more; found {count:g}.")
        return
    # With n, an sd is among individuals. With a number of years and no n, it can only be among years.
    names = ["year_sd", *["process_sd", *["sd"] * (not reading.n)] * (count is not None)]
    if (name := next((name for name in names if name in values), None)) is None:
        if "process_sd" in values:
            row.notes.append(f"{NO_YEARS} (process SD {values['process_sd']:g})")
        return
    sd, years = values.pop(name), count or years_in(row.years())[1]
    if years < 2 and sd:
        row.problem(name, "an SD among years needs 2 or more years. Give their number, as n_years.")
    elif sd < 0 or (
        reading.kind == "probability"
        and sd
        > 0.01 + math.sqrt(max(reading.estimate * (1 - reading.estimate), 0) * years / max(years - 1, 1))
    ):
        row.problem(name, f"an SD of {sd:g} among years is impossible with a mean of {reading.estimate:g}.")
    elif key(row.text("conversion")):
        row.problem(
            name,
            "an SD among years cannot be converted from daily survival or apparent nest success. Give each "
            "year as a row of its own.",
        )
    elif sd == 0 or not reading.estimate:
        row.notes.append("an SD among years of 0, or beside a mean of 0, is treated as unknown")
    else:
        reading.year_sd, reading.n_years = sd, years
        row.notes += [f"{name} is read as the SD among years"] * (name != "year_sd")


def _from_sd_or_variance(row: Row, reading: Reading, values: dict[str, float]) -> None:
    doubtful = [c.header for c in row.sheet.layout.doubtful if not is_missing(row.cells[c.index])]
    if "variance" in values:
        reading.se = math.sqrt(values["variance"])
    elif "sd" in values and reading.n:
        reading.se = values["sd"] / math.sqrt(reading.n)
        row.notes.append("SE is the SD over √n")
    elif "sd" in values:
        row.problem(
            "sd" if row.cell("sd") is not None else "estimate",
            "an SD among individuals gives an SE only with n. Add n, or give the SE. For an SD among "
            "years, add n_years.",
        )
    elif doubtful:
        name = doubtful[0]
        row.problems.append(
            f'{row.sheet.grid.file}, row {row.number}, column "{name}": an SD or a variance is not '
            "taken for the SE. "
            f'Give --column "se={name}" if it is the SE, "sd={name}" for an SD among n individuals, '
            f'"year_sd={name}" for an SD among years, '
            f'"variance={name}" for a sampling variance, or "sd=" or "variance=" to ignore it.'
        )


def _convert(row: Row, reading: Reading, days: float | None) -> None:
    conversion, columns = key(row.text("conversion")), row.sheet.layout.columns
    if row.problems:
        return
    if not conversion:
        could_be_daily = days and days > 1 and reading.kind == "probability" and reading.estimate < 1
        if (
            could_be_daily
            and "conversion" not in columns
            and (whole := reading.estimate ** (days or 1)) > _FEWEST_SURVIVORS
        ):
            row.problem(
                "days",
                f"is {reading.estimate:g} daily survival, which over {days:g} days makes {whole:.3f}? If "
                'so, add a column called conversion, and write "daily" in it. If it is survival over the '
                'whole period, ignore the days: give --column "days=".',
            )
    elif conversion not in ("apparent", "daily") or reading.kind != "probability":
        row.problem(
            "conversion", f'"{conversion}" should be apparent or daily, and applies to probabilities only.'
        )
    elif conversion == "daily" and not days:
        row.problem("conversion", "daily survival needs the number of days, in a column called days.")
    else:
        unit = key(f"{row.text('n_unit')} {columns['n'].header if 'n' in columns else ''}")
        stated = row.parse("exposure", parse_number) if conversion == "daily" else None
        exposure = stated.value if stated and stated.value > 0 else None
        is_of_nests = exposure or (("nest" in unit or "brood" in unit) and "day" not in unit)
        if conversion == "daily" and reading.n and not is_of_nests:
            exposure, reading.n = reading.n, None
            reading.notes.append(
                f'n is read as {exposure:g} days of exposure; if n is a number of nests, write "nests" in a '
                "column called n_unit"
            )
        convert(reading, conversion, days, exposure)
