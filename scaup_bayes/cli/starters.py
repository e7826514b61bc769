"""The examples that ``init`` writes."""

from pathlib import Path
from shlex import quote

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.common.words import listed
from scaup_bayes.storage.folders import written_whole

STARTERS = ("songbird", "seabird", "ungulate", "plant", "field")
_FILES = ("life_cycle.toml", "scenarios.toml")
# Each table, and what stands before it on the command line.
_ESTIMATES = {"estimates.csv": ""}
_RECORDS = {
    "simulated_rings.csv": "--records rings=",
    "simulated_broods.csv": "--records broods=",
    "simulated_counts.csv": "--counts ",
}


def write_starter(folder: Path, starter: str | None) -> str:
    """Returns what to do next."""
    if starter not in (None, *STARTERS):
        raise InputError(f'No starter is called "{starter}". {suggest(str(starter), STARTERS)}')
    source = Path(__file__).parent.parent / "starter" / (starter or "")
    tables = _RECORDS if starter == "field" else _ESTIMATES
    files = [*tables, *_FILES]
    with written_whole(folder) as new:
        if taken := [path for name in files if (path := folder / name).exists() or path.is_symlink()]:
            raise InputError(
                *(f"{path} already exists, so nothing was written. Choose another folder." for path in taken)
            )
        for name in files:
            (new / name).write_bytes((source / name).read_bytes())
    *given, cycle, scenarios = paths = [quote(str(folder / name)) for name in files]
    table = " ".join(flag + path for flag, path in zip(tables.values(), given, strict=True))
    return (
        f"Wrote {listed(paths)}. Their numbers are made up: put in your own, then run\n\n"
        f"  scaup-bayes run {table} --model {cycle}\n"
        f"  scaup-bayes project results/posterior.nc --scenario {scenarios}"
    )
