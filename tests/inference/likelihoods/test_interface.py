"""A toy kind of evidence, added through the interface alone."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import scaup_bayes as sb
from scaup_bayes.analysis.checks.refits import refits
from scaup_bayes.analysis.fitting import fit_evidence
from scaup_bayes.analysis.inputs import rates_without_evidence, read_pool_inputs
from scaup_bayes.analysis.posterior.fitted import Settings, Specification
from scaup_bayes.inference.assembly import build_design
from scaup_bayes.inference.likelihoods import EVIDENCE_KINDS
from scaup_bayes.inference.likelihoods.base import EvidenceKind, Methods
from scaup_bayes.inference.priors import Parameter
from scaup_bayes.inference.process import regional_rates
from scaup_bayes.inference.sampling import blocks
from scaup_bayes.reporting.sentences.methods import methods_paragraph

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
ERROR, BIAS, READING = 0.003, 0.004, 0.7


@dataclass(frozen=True, eq=False)
class Gauges(EvidenceKind):
    """Made-up instruments, each of which reads one rate's mean with an error and a bias of its own."""

    rates: tuple[str, ...]
    reading: np.ndarray

    name = "gauges"
    tables: ClassVar = {"gauges": {"rate": str, "reading": float}}

    @classmethod
    def from_evidence(cls, evidence, design):
        table = evidence.tables["gauges"]
        return cls(tuple(table["rate"]), table["reading"].to_numpy())

    def parameters(self, design):
        return {"gauge_bias": Parameter("Normal", {"mu": 0.0, "sigma": BIAS}, ("gauge",))}

    def labels(self, design):
        return {"gauge": list(self.rates)}

    def log_density(self, state):
        means = regional_rates(state.design, state.values["link_mean"], state.ops)
        expected = state.ops.concatenate([means[name] for name in self.rates], axis=-1)
        return {"gauges": -(((self.reading - expected - state.values["gauge_bias"]) / ERROR) ** 2) / 2}

    def methods(self, evidence, design):
        return Methods(f"{len(self.rates)} gauge", "Gauges read the means.", "Their biases were normal.")


@pytest.fixture(autouse=True)
def registered():
    EVIDENCE_KINDS.append(Gauges)
    yield
    EVIDENCE_KINDS.remove(Gauges)


def inputs(rates="p"):
    rows = pd.DataFrame(
        [{"rate": rate, "estimate": value, "n": 10} for rate in rates for value in (0.3, 0.5)]
    )
    read = read_pool_inputs(rows, None)
    return read.cycle, read.evidence.with_tables(
        {"gauges": pd.DataFrame({"rate": ["p"], "reading": READING})}
    )


def analysis_of(sampler="fast", rates="p"):
    return fit_evidence(Specification(*inputs(rates), Settings(1, 500, sampler=sampler)), progress=False)


def assert_follows_the_gauge(fitted):
    """The rows say about 0.4, with an SD thirty times the gauge's. The limits are five Monte Carlo errors."""
    draws, sd = fitted.posterior["rate"].sel(vital_rate="p").values, np.hypot(ERROR, BIAS)
    assert draws.mean() == pytest.approx(READING, abs=0.3 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["fast", "nutpie", "pymc"])
def test_every_sampler_sees_it(sampler):
    fitted = analysis_of(sampler).fitted
    assert fitted.settings.sampler == sampler
    assert_follows_the_gauge(fitted)


def test_the_engine_sees_it_when_it_is_recorded_from_its_formulas(monkeypatch):
    monkeypatch.setattr(Gauges, "loops_over_years", True)
    fitted = analysis_of().fitted
    assert fitted.settings.sampler == "fast"
    assert_follows_the_gauge(fitted)


@pytest.mark.slow
def test_it_is_refitted_saved_and_described(tmp_path):
    analysis = analysis_of()
    assert refits(analysis.fitted).set_index("fit")["median"]["without gauges"] < 0.55
    sb.Result(analysis).save(tmp_path / "saved.nc")
    loaded = sb.load(tmp_path / "saved.nc")
    assert loaded._fitted.evidence.tables["gauges"].to_dict("list") == {"rate": ["p"], "reading": [READING]}
    assert {"gauges", "gauge_bias"} <= {*loaded.pymc_model().named_vars}
    paragraph = methods_paragraph(loaded._analysis)
    assert all(
        words in paragraph for words in ("1 gauge", "Gauges read the means.", "Their biases were normal.")
    )


def test_it_keeps_its_rates_in_one_block_unless_it_says_otherwise(monkeypatch, force_blocks):
    force_blocks()
    cycle, evidence = inputs("pq")
    assert blocks._blocks(build_design(cycle, evidence), evidence) == [{"p", "q"}]
    monkeypatch.setattr(Gauges, "rates_tied", classmethod(lambda *_: [{"p"}]))
    assert blocks._blocks(build_design(cycle, evidence), evidence) == [{"p"}, {"q"}]
    assert_follows_the_gauge(analysis_of(rates="pq").fitted)


def test_it_counts_as_evidence_of_its_rate():
    cycle, evidence = inputs("pq")
    assert rates_without_evidence(cycle, evidence.with_tables({"rows": evidence.rows[:0]})) == ["q"]
