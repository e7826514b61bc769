"""An error that also holds what was understood."""

from scaup_bayes.common.errors import InputError
from scaup_bayes.evidence.evidence import Evidence


class PartlyReadError(InputError):
    """``evidence`` holds the rows that had no problem."""

    def __init__(self, evidence: Evidence, *problems: str) -> None:
        super().__init__(*problems)
        self.evidence = evidence

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return InputError, tuple(self.problems)
