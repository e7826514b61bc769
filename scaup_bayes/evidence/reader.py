"""One reader for every table. It reports all the problems that it finds at once."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.evidence.cells import is_missing, key
from scaup_bayes.evidence.columns import lay_out, likely_misspellings
from scaup_bayes.evidence.filters import parse_condition
from scaup_bayes.evidence.grid import read_grid
from scaup_bayes.evidence.precision import Reading, derive, individual_cv, trusted_se
from scaup_bayes.evidence.review import review_evidence, summary_problems
from scaup_bayes.evidence.rows import Row, describe_sheet
from scaup_bayes.evidence.table import (
    COMPOSITE,
    ROW_COLUMNS,
    SET_ASIDE_COLUMNS,
    SUMMARY_COLUMNS,
    WHOLE_RANGE,
    Evidence,
    Table,
    as_frame,
)

MAX_REGIONS = 200
MAX_POOLED_RATES = 1000
_ENOUGH_PROBLEMS = 1000
# Columns that are plainly for the reader, so that nobody expects them to be used.
_REMARKS = {"source", "location", "method", "note", "notes", "comment", "comments", "nunit", "precisionnote"}

# For each quantity that a row may name: its kind, and its other names.
Vocabulary = Mapping[str, tuple[str, Sequence[str]]]


def read_evidence(
    tables: Sequence[Table],
    added: Sequence[Table] = (),
    *,
    vocabulary: Vocabulary | None = None,
    kind: str | None = None,
    regions: Sequence[str] = (),
) -> Evidence:
    """Without a vocabulary any rate name is accepted, as a probability unless ``kind`` says otherwise."""
    reader = _Reader(vocabulary, kind)
    for position, table in enumerate([*tables, *added]):
        try:
            reader.read(table, position >= len(tables))
        except InputError as error:
            reader.problems += error.problems
    return reader.finish(regions)


class _Reader:
    def __init__(self, vocabulary: Vocabulary | None, kind: str | None) -> None:
        self.vocabulary = vocabulary
        self.kind = kind
        self.spellings: dict[str, set[str]] = defaultdict(set)
        for name, (_, others) in (vocabulary or {}).items():
            for spelling in (name, *others):
                self.spellings[key(spelling)].add(name)
        self.rows: list[tuple[dict[str, Any], Reading]] = []
        self.summaries: list[dict[str, Any]] = []
        self.set_aside: list[dict[str, Any]] = []
        self.without_region: dict[str, list[str]] = defaultdict(list)
        self.problems: list[str] = []
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def read(self, table: Table, added: bool) -> None:
        if table.decimal not in (None, ".", ","):
            raise InputError(f'--decimal must be "." or ","; found "{table.decimal}".')
        grid = read_grid(table)
        file = grid.file
        layout = lay_out(grid.header, table.columns, file)
        self.notes += grid.notes
        lacking = [] if layout.columns.keys() & {"estimate", "successes", "process_sd"} else ["estimate"]
        if "rate" not in layout.columns and not table.rate:
            if self.vocabulary is None and not lacking:
                table = replace(
                    table, rate=layout.columns["estimate"].header if "estimate" in layout.columns else "rate"
                )
            elif self.vocabulary is not None:
                lacking.append("rate")
        if lacking:
            remedy = {"estimate": "", "rate": ", or give one for the whole file with --rate"}
            raise InputError(
                *(
                    f'{file} has no {name} column. Name it with --column "{name}=HEADER"{remedy[name]}. '
                    + suggest(name, filter(None, grid.header)).replace("Allowed", "Its headers")
                    for name in lacking
                )
            )
        if (
            table.rate
            and self.vocabulary is not None
            and table.rate not in self.vocabulary
            and key(table.rate) not in self.spellings
        ):
            raise InputError(
                f'--rate: no rate is called "{table.rate}". {suggest(table.rate, self.vocabulary)}'
            )
        if unused := [
            column.header for column in layout.unused if column.header and column.name not in _REMARKS
        ]:
            self.notes.append(f"{file}: columns kept but not used: {', '.join(unused)}.")
        self.warnings += [
            f'{file}: column "{header}" is not used. If it is the {ours}, give --column "{ours}={header}".'
            for header, ours in likely_misspellings(layout)
        ]

        self.warnings += [
            f"{file} has a {name} column, so --{name} fills only its blanks. To ignore the column, add "
            f'--column "{name}=".'
            for name, given in (("rate", table.rate), ("region", table.region))
            if given and name in layout.columns
        ]

        where = [table.where] if isinstance(table.where, str) else table.where
        conditions = [parse_condition(text, grid.header, file) for text in where]
        sheet = describe_sheet(table, grid, layout)
        before = len(self.rows) + len(self.summaries) + len(self.problems)
        for number, cells in grid.rows:
            row = Row(sheet, number, cells)
            reason = row.reason_to_set_aside(conditions)
            is_blank = all(row.cell(field) is None for field in ("estimate", "successes", "process_sd"))
            if reason or (is_blank and not row.problems):
                self.set_aside.append(row.set_aside(reason or "no estimate"))
            elif not row.problems:
                self.read_row(row, added)
            self.problems += row.problems
            if len(self.problems) > _ENOUGH_PROBLEMS:
                raise InputError(f"{file}: stopped reading at row {number}, with so many problems found.")
        if before == len(self.rows) + len(self.summaries) + len(self.problems):
            reasons = Counter(entry["reason"] for entry in self.set_aside if entry["file"] == file)
            why = "; ".join(f"{count} set aside: {reason}" for reason, count in reasons.most_common(3))
            raise InputError(f"{file} has no rows to use{f' ({why})' if why else ''}.")

    def rate_of(self, row: Row) -> tuple[str, str] | None:
        name = row.name("rate") or row.sheet.table.rate
        if not name:
            row.problem("rate", "the rate is blank.")
        elif self.vocabulary is None:
            return min(self.spellings.setdefault(key(name), {name})), self.kind or "probability"
        else:
            matches = [name] if name in self.vocabulary else sorted(self.spellings.get(key(name), ()))
            if len(matches) == 1:
                return matches[0], self.vocabulary[matches[0]][0]
            if matches:
                row.problem("rate", f'"{name}" could be {" or ".join(matches)}. Use the exact name.')
            else:
                labels = [label for _, others in self.vocabulary.values() for label in others]
                row.problem(
                    "rate", f'no rate is called "{name[:60]}". {suggest(name, self.vocabulary, labels)}'
                )
        return None

    def read_row(self, row: Row, added: bool) -> None:
        named, numbers = self.rate_of(row), row.numbers()
        if named is None or row.problems:
            return
        rate, kind = named
        values = row.on_scale(numbers, kind)
        if "successes" in values and "estimate" not in values:
            if values.get("n", 0) <= 0 or (kind == "probability" and values["successes"] > values["n"]):
                row.problem(
                    "successes",
                    f"{values['successes']:g} successes need an n that is at least as large, and above 0.",
                )
                return
            values["estimate"] = values["successes"] / values["n"]
        if "estimate" in values:
            row.check_estimate(rate, kind, values["estimate"], self.vocabulary is None and not self.kind)

        file = row.sheet.grid.file
        region = row.name("region")
        # ND is North Dakota, but NA is R's word for missing.
        if is_missing(region) and region not in ("ND", "NR"):
            region = row.sheet.table.region or ""
        if not region:
            column = row.sheet.layout.columns.get("region")
            self.without_region[file].append(f'row {row.number}, column "{column.header}"' if column else "")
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
        reading = row.reading(kind, values)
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
                f"({', '.join(named[:5])}). Fill it in, or give one for the whole file with --region."
                for place in dict.fromkeys(places)
            ]

    def name_sites(self) -> None:
        """Two spellings of one site would pass for two sites, and so for more evidence than there is."""
        spelling: dict[str, str] = {}
        for record, reading in self.rows:
            first = spelling.setdefault(record["site"].casefold(), record["site"])
            if first != record["site"]:
                reading.notes.append(f'the site "{record["site"]}" is read as "{first}"')
                record["site"] = first

    def finish(self, regions: Sequence[str]) -> Evidence:
        self.name_regions(regions)
        self.name_sites()
        by_rate = defaultdict(list)
        for record, reading in self.rows:
            by_rate[record["rate"]].append((reading.estimate, trusted_se(reading), reading.n))
        if self.vocabulary is None and len(by_rate) > MAX_POOLED_RATES:
            self.problems.append(
                f"The tables name {len(by_rate):,} rates; the limit is {MAX_POOLED_RATES:,}."
            )
        if self.problems:
            raise InputError(*self.problems)
        cv = {rate: individual_cv(readings) for rate, readings in by_rate.items()}
        for record, reading in self.rows:
            se, size, source = derive(reading, cv[record["rate"]])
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
            tuple(self.notes),
            listed_first=tuple(regions),
        )
        if problems := summary_problems(evidence):
            raise InputError(*problems)
        return replace(evidence, warnings=(*self.warnings, *review_evidence(evidence)))
