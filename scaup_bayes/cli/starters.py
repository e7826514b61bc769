"""The examples that ``init`` writes."""

from pathlib import Path
from shlex import quote

from scaup_bayes.common.errors import InputError, suggest
from scaup_bayes.storage.folders import written_whole

STARTERS = ("songbird", "seabird", "ungulate", "plant")
_FILES = ("estimates.csv", "life_cycle.toml", "scenarios.toml")


def write_starter(folder: Path, starter: str | None) -> str:
    """Returns what to do next."""
    if starter not in (None, *STARTERS):
        raise InputError(f'No starter is called "{starter}". {suggest(str(starter), STARTERS)}')
    source = Path(__file__).parent.parent / "starter" / (starter or "")
    with written_whole(folder) as new:
        if taken := [path for name in _FILES if (path := folder / name).exists() or path.is_symlink()]:
            raise InputError(
                *(f"{path} already exists, so nothing was written. Choose another folder." for path in taken)
            )
        for name in _FILES:
            (new / name).write_bytes((source / name).read_bytes())
    table, cycle, scenarios = (quote(str(folder / name)) for name in _FILES)
    return (
        f"Wrote {table}, {cycle} and {scenarios}. Their numbers are made up: put in your own, then run\n\n"
        f"  scaup-bayes run {table} --model {cycle}\n"
        f"  scaup-bayes project results/posterior.nc --scenario {scenarios}"
    )
