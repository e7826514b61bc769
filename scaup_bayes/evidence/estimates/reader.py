"""One reader for every table. It reports all the problems that it finds at once."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import listed
from scaup_bayes.evidence.estimates.one_row import check_estimate, reading_of, settle_successes
from scaup_bayes.evidence.estimates.precision import (
    DEFAULT_N,
    Reading,
    derive,
    individual_cv,
    trusted_se,
    usual_sizes,
)
from scaup_bayes.evidence.estimates.review import review_evidence, summary_problems
from scaup_bayes.evidence.estimates.suspicions import suspicions, unused_columns
from scaup_bayes.evidence.evidence import (
    COMPOSITE,
    ROW_COLUMNS,
    SET_ASIDE_COLUMNS,
    SUMMARY_COLUMNS,
    WHOLE_RANGE,
    Evidence,
    as_frame,
)
from scaup_bayes.evidence.partly_read import PartlyReadError
from scaup_bayes.evidence.tables.advice import ESTIMATES, aimed
from scaup_bayes.evidence.tables.cells import is_missing, key, unmarked
from scaup_bayes.evidence.tables.columns import Layout, lay_out
from scaup_bayes.evidence.tables.filters import Condition, LeftOut, conditions_of
from scaup_bayes.evidence.tables.formats import Known, Part, plain_tables
from scaup_bayes.evidence.tables.names import Names, Vocabulary, is_positive
from scaup_bayes.evidence.tables.problems import condensed
from scaup_bayes.evidence.tables.rows import Row, describe_sheet
from scaup_bayes.evidence.tables.sources import read_grid
from scaup_bayes.evidence.tables.table import Table

MAX_REGIONS = 200
MAX_POOLED_RATES = 1000
_ENOUGH_PROBLEMS = 1000
# The rate of a table with years or regions across, and no other name for it.
_UNNAMED = "estimate"
# Columns that are plainly for the reader, so that nobody expects them to be used.
_REMARKS = {
    "source",
    "location",
    "method",
    "note",
    "notes",
    "comment",
    "comments",
    "precisionnote",
    "rowname",
    "fixed",
}


def read_evidence(
    tables: Sequence[Table],
    added: Sequence[Table] = (),
    *,
    vocabulary: Vocabulary | None = None,
    kind: str | None = None,
    regions: Sequence[str] = (),
) -> Evidence:
    """Without a vocabulary any rate name is accepted: as a probability, unless it is plainly none."""
    reader = _Reader(Known(Names(vocabulary), regions), kind)
    opened = []
    for position, table in enumerate([*tables, *added]):
        with reader.collecting():
            opened.append((reader.open(table), position >= len(tables)))
    for parts, is_added in opened:
        with reader.collecting():
            reader.read(parts, is_added)
    return reader.finish(regions, [*tables, *added])


class _Reader:
    def __init__(self, known: Known, kind: str | None) -> None:
        self.known, self.names, self.vocabulary = known, known.names, known.names.vocabulary
        self.kind = kind
        self.positive: dict[str, None] = {}
        self.spellings: dict[tuple[str, str], None] = {}
        self.rows: list[tuple[dict[str, Any], Reading]] = []
        self.summaries: list[dict[str, Any]] = []
        self.set_aside: list[dict[str, Any]] = []
        self.without_region: dict[str, list[tuple[str, str]]] = defaultdict(list)
        self.left_out: set[str] = set()
        self.on_regions: list[Condition] = []
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems

    def open(self, table: Table) -> list[tuple[Part, Layout]]:
        if table.rate and self.vocabulary is not None and not self.names.matches(table.rate):
            raise InputError(
                f'--rate: no rate is called "{table.rate}". {suggest(table.rate, self.vocabulary)}'
            )
        opened = [self.lay_out(part) for part in plain_tables(Part(table, read_grid(table)), self.known)]
        for part, layout in opened:
            self.look_over(part, layout, len(opened) > 1)
        return opened

    def lay_out(self, part: Part) -> tuple[Part, Layout]:
        table, grid, file = part.table, part.grid, part.grid.file
        layout = lay_out(grid.header, table.columns, file)
        self.notes += grid.notes
        self.warnings += grid.warnings
        lacking = [] if layout.columns.keys() & {"estimate", "successes", "process_sd"} else ["estimate"]
        if "rate" not in layout.columns and not table.rate:
            if self.vocabulary is None and not lacking:
                name = layout.columns["estimate"].header if "estimate" in layout.columns else "rate"
                name = _UNNAMED if part.is_slice else name
                part = replace(part, table=replace(table, rate=name))
            elif self.vocabulary is not None:
                lacking.append("rate")
        if lacking:
            remedy = {"estimate": "", "rate": ", or give one for the whole file with --rate NAME"}
            raise InputError(
                *(
                    f'{file} has no {name} column. Name it with --column "{name}=HEADER"{remedy[name]}. '
                    + suggest(name, filter(None, grid.header)).replace("Allowed", "Its headers")
                    for name in lacking
                )
            )
        if unused := [
            column.header for column in layout.unused if column.header and column.name not in _REMARKS
        ]:
            self.notes.append(f"{file}: columns kept but not used: {', '.join(unused)}.")
        self.warnings += [] if part.by_program else unused_columns(layout, grid, table.columns)
        self.warnings += [
            f"{file} has a {name} column, so --{name} fills only its blanks. To ignore the column, add "
            f'--column "{name}=".'
            for name, given in (("rate", table.rate), ("region", table.region))
            if given and name in layout.columns
        ]
        return part, layout

    def look_over(self, part: Part, layout: Layout, is_wide: bool) -> None:
        """What must be known of a rate before its first row is read: its spellings, and its kind."""
        rate, estimate = layout.columns.get("rate"), layout.columns.get("estimate")
        names = part.grid.texts(rate.index) if rate else [""] * len(part.grid.rows)
        names = [name or part.table.rate or "" for name in names]
        self.names.meet({*names})
        if (
            self.vocabulary is None
            and not self.kind
            and estimate
            and not (estimate.unit or part.table.percent)
        ):
            for name, value in dict.fromkeys(zip(names, part.numbers(estimate.index), strict=True)):
                if is_positive(
                    name, value or 0, part.by_program or (is_wide and not rate and name != _UNNAMED)
                ):
                    self.positive[self.names.matches(name, part.by_program)[0]] = None

    def read(self, opened: list[tuple[Part, Layout]], added: bool) -> None:
        file = opened[0][0].grid.file
        before = len(self.rows) + len(self.summaries) + len(self.problems)
        unused: dict[str, None] = {}
        for part, layout in opened:
            conditions, sheet = (
                conditions_of(part.table, part.grid),
                describe_sheet(part.table, part.grid, layout),
            )
            if region_column := layout.columns.get("region"):
                self.on_regions += [c for c in conditions if c.index == region_column.index]
            may_skip = part.by_program or (part.is_slice and "rate" not in layout.columns)
            for number, cells in part.grid.rows:
                row = Row(sheet, number, cells)
                reason, name = row.reason_to_set_aside(conditions), row.name("rate") or part.table.rate or ""
                is_blank = all(row.cell(field) is None for field in ("estimate", "successes", "process_sd"))
                if not reason and may_skip and not self.names.matches(name, part.by_program):
                    reason, unused[name] = f"the life cycle does not use {name}", None
                if reason and (region := row.name("region") or part.table.region):
                    self.left_out.add(key(region))
                if reason or (is_blank and not row.problems):
                    self.set_aside.append(
                        row.set_aside(reason or (f"no {name}" if part.is_slice and name else "no estimate"))
                    )
                elif not row.problems:
                    self.read_row(row, added, part.by_program)
                self.problems += row.problems
                if len(self.problems) > _ENOUGH_PROBLEMS:
                    raise InputError(f"{file}: stopped reading at row {number}, with so many problems found.")
        is_empty = before == len(self.rows) + len(self.summaries) + len(self.problems)
        if unused and is_empty:
            raise InputError(
                f"{file}: no rate is called {listed(list(unused))}. Add each name that you need to a rate's "
                "aliases in the life cycle, or use --where and --rate. "
                f"{suggest(next(iter(unused)), self.vocabulary or ())}"
            )
        if unused:
            self.notes.append(f"{file}: set aside {listed(list(unused))}, which the life cycle does not use.")
        if is_empty:
            reasons = Counter(entry["reason"] for entry in self.set_aside if entry["file"] == file)
            why = "; ".join(f"{count} set aside: {reason}" for reason, count in reasons.most_common(3))
            raise InputError(f"{file} has no rows to use{f' ({why})' if why else ''}.")

    def rate_of(self, row: Row, by_program: bool) -> tuple[str, str] | None:
        name = row.name("rate") or row.sheet.table.rate
        matches = self.names.matches(name, by_program) if name else []
        if not name:
            row.problem("rate", "the rate is blank.")
        elif len(matches) == 1:
            rate = matches[0]
            self.spellings[name, rate] = None
            if self.vocabulary is not None:
                return rate, self.vocabulary[rate][0]
            return rate, self.kind or ("positive" if rate in self.positive else "probability")
        elif matches:
            row.problem("rate", f'"{name}" could be {" or ".join(matches)}. Use the exact name.')
        elif self.vocabulary is not None:
            labels = [label for _, others in self.vocabulary.values() for label in others]
            row.problem("rate", f'no rate is called "{name[:60]}". {suggest(name, self.vocabulary, labels)}')
        return None

    def read_row(self, row: Row, added: bool, by_program: bool) -> None:
        named, numbers = self.rate_of(row, by_program), row.numbers()
        if named is None or row.problems:
            return
        rate, kind = named
        values = row.on_scale(numbers, kind)
        if "successes" in values:
            settle_successes(row, kind, values)
        if "estimate" in values:
            check_estimate(row, rate, kind, values["estimate"], self.vocabulary is None and not self.kind)
        elif row.problems:
            return

        file = row.sheet.grid.file
        region = row.name("region")
        # ND is North Dakota, but NA is R's word for missing.
        if is_missing(region) and region not in ("ND", "NR") and not self.known.is_region(region):
            region = row.sheet.table.region or ""
        if not region:
            column = row.sheet.layout.columns.get("region")
            place = f'row {row.number}, column "{column.header}"' if column else ""
            self.without_region[file].append((place, row.name("region")))
        record = {
            "file": file,
            "row": row.number,
            "rate": rate,
            "kind": kind,
            "region": region,
            "added": added,
            "other": row.other(),
        }
        if "n_estimates" in values or "estimate" not in values:
            self.read_summary(row, record, values)
            return
        if key(region) == COMPOSITE:
            row.problem(
                "region", f'"{COMPOSITE}" is the name of all regions together. Give the study\'s own region.'
            )
        record |= {"study": row.text("study"), "site": row.text("site"), "year": row.years()}
        record |= {
            "in_summary": row.choice("in_summary") == "yes",
            "spread_only": row.choice("use", "spread") == "spread",
        }
        reading = reading_of(row, kind, values)
        if not row.problems:
            self.rows.append((record, reading))

    def read_summary(self, row: Row, record: dict[str, Any], values: dict[str, float]) -> None:
        count, sd = values.get("n_estimates", 0), values.get("process_sd")
        if count < 1 or count % 1 or (sd is not None and count < 2):
            row.problem(
                "n_estimates", "a summary needs n_estimates: a whole number, and 2 or more for a process SD."
            )
        elif sd is not None and not 0 <= sd <= (0.75 if record["kind"] == "probability" else sd):
            row.problem("process_sd", f"a process SD of {sd:g} is impossible for {record['rate']}.")
        elif record["kind"] == "positive" and values.get("estimate") == 0:
            row.problem("estimate", "the published mean of a positive rate must be above 0.")
        elif not row.problems:
            self.summaries.append(
                record | {"estimate": values.get("estimate"), "process_sd": sd, "n_estimates": count}
            )

    def name_regions(self, declared: Sequence[str]) -> None:
        """Give each region one spelling: the life cycle's, or else the commonest."""
        records = [record for record, _ in self.rows] + self.summaries
        spelling = {
            key(name): name for name, _ in Counter(r["region"] for r in records).most_common()[::-1] if name
        }
        named = sorted(name for folded, name in spelling.items() if folded != COMPOSITE)
        spelling |= {key(name): name for name in (*declared, COMPOSITE)}
        for record in records:
            record["region"] = spelling.get(key(record["region"]), WHOLE_RANGE)
        if len(named) > MAX_REGIONS:
            self.problems.append(f"The tables name {len(named):,} regions; the limit is {MAX_REGIONS}.")
        for file, places in self.without_region.items() if named else ():
            self.problems += [
                f"{file}{', ' * bool(place)}{place}: no region, while other rows have one "
                f"({', '.join(named[:5])}). "
                + (
                    f'"{text}" is read as missing: if it is the region\'s name, give --region "{text}".'
                    if text
                    else "Fill it in, or give one for the whole file with --region NAME."
                )
                for place, text in dict.fromkeys(places)
            ]

    def name_sites(self) -> None:
        """Two spellings of one site would pass for two sites, and so for more evidence than there is."""
        spelling: dict[str, str] = {}
        for record, reading in self.rows:
            first = spelling.setdefault(unmarked(record["site"]).casefold(), record["site"])
            if first != record["site"]:
                reading.notes.append(f'the site "{record["site"]}" is read as "{first}"')
                record["site"] = first

    def finish(self, regions: Sequence[str], tables: Sequence[Table]) -> Evidence:
        self.name_regions(regions)
        self.name_sites()
        if positive := [rate for rate in self.positive if any(rate == named for _, named in self.spellings)]:
            self.notes.append(
                "These rates have values above 1, so they are read as positive rates and not as "
                f"probabilities: {listed(positive)}."
            )
        by_rate = defaultdict(list)
        for record, reading in self.rows:
            by_rate[record["rate"]].append((reading.estimate, trusted_se(reading), reading.n))
        if self.vocabulary is None and len(by_rate) > MAX_POOLED_RATES:
            self.problems.append(
                f"The tables name {len(by_rate):,} rates; the limit is {MAX_POOLED_RATES:,}."
            )
        cv = {rate: individual_cv(readings) for rate, readings in by_rate.items()}
        usual = usual_sizes(((record["rate"], reading) for record, reading in self.rows), cv)
        for record, reading in self.rows:
            se, size, source = derive(reading, cv[record["rate"]], usual.get(record["rate"], DEFAULT_N))
            record |= {
                "estimate": reading.estimate,
                "se": se,
                "n": reading.n,
                "size": size,
                "precision": source,
                "n_years": reading.n_years,
                "year_sd": reading.year_sd,
            }
            record["note"] = "; ".join(reading.notes)
        evidence = Evidence(
            as_frame([record for record, _ in self.rows], ROW_COLUMNS),
            as_frame(self.summaries, SUMMARY_COLUMNS),
            as_frame(self.set_aside, SET_ASIDE_COLUMNS),
            tuple(aimed(self.notes, tables, ESTIMATES)),
            listed_first=tuple(regions),
            left_out=LeftOut(frozenset(self.left_out), tuple(self.on_regions)),
        )
        if problems := aimed(condensed(self.problems), tables, ESTIMATES) or summary_problems(evidence):
            raise PartlyReadError(evidence, *problems)
        doubts = *self.names.doubts(self.spellings), *suspicions(self.rows), *review_evidence(evidence)
        return replace(evidence, warnings=tuple(aimed([*self.warnings, *doubts], tables, ESTIMATES)))
