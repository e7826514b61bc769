"""The default analysis, and where the shipped life cycles and tables are."""

from pathlib import Path

DEFAULT_MODEL = "koons2006"
DEFAULT_SEED, DEFAULT_DRAWS = 1, 1500

_PACKAGE = Path(__file__).parent.parent
# A wheel holds both folders inside the package; a checkout holds them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "models").is_dir() else _PACKAGE.parent
MODELS = _ROOT / "models"
DATA = _ROOT / "data"
NAMED_TABLES = {"after2006": DATA / "estimates_after_2006.csv"}
NAMED_COUNTS = {"brook2002": DATA / "count_trends.csv"}


def model_names() -> list[str]:
    return sorted(
        (path.stem for path in MODELS.glob("*.toml")), key=lambda name: (name != DEFAULT_MODEL, name)
    )


def evidence_for(model: str | None) -> list[Path]:
    """A thesis model's own estimates; for any other model, the evidence behind the paper."""
    own = DATA / "theses" / f"{model}.csv"
    return [own] if own.is_file() else [DATA / "estimates.csv", DATA / "summaries.csv"]
