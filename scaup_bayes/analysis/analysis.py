"""A fit, with all that has been derived from it so far."""

from dataclasses import dataclass, field

import pandas as pd

from scaup_bayes.analysis.posterior.fitted import Fitted
from scaup_bayes.common.messages import Message


@dataclass(frozen=True, eq=False)
class Analysis:
    """``fitted`` never changes. The rest grows as tables are asked for and checks are run.

    ``warnings`` must be read before the result is used, and ``notes`` say how the inputs were understood.
    """

    fitted: Fitted
    warnings: list[Message] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
