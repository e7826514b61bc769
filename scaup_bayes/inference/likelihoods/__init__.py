"""One module for each kind of evidence. base.py is the interface, and docs/contributing.md the recipe."""

from scaup_bayes.inference.likelihoods.base import EvidenceKind
from scaup_bayes.inference.likelihoods.counts import Counts
from scaup_bayes.inference.likelihoods.estimates import Estimates
from scaup_bayes.inference.likelihoods.records import Records
from scaup_bayes.inference.likelihoods.summaries import Summaries

# Their terms are added in this order. Add a new kind at the end, so that a seed keeps its draws.
EVIDENCE_KINDS: list[type[EvidenceKind]] = [Summaries, Estimates, Counts, Records]
