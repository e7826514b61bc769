"""Five rules that hold for any life cycle. The life cycles and their evidence are generated.

The rules hold for any draws, so these are taken from around the posterior, with no sampler.
"""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import scaup_bayes as sb
from scaup_bayes.analysis.fitting import analysed
from scaup_bayes.analysis.inputs import OverTime, read_inputs
from scaup_bayes.analysis.posterior.fitted import Fitted, Settings, Specification
from scaup_bayes.analysis.posterior.labelled import labelled_draws
from scaup_bayes.inference.likelihoods.base import State
from scaup_bayes.inference.likelihoods.counts import Counts
from scaup_bayes.inference.sampling.coordinates import Coordinates
from scaup_bayes.inference.tensors import NUMPY

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")]
# An example takes seconds, so a failure is not shrunk.
FEW = settings(max_examples=8, phases=[Phase.generate])
YEARS, LIMITS = np.arange(2001, 2009), ["median", "lower", "upper"]


@dataclass(frozen=True)
class Study:
    """First-year survival is the formula ``young``, of the survival S and the fecundity F."""

    stages: int
    first_counted: int
    young: str
    over_time: str
    correlation: float
    regions: int
    size: float | None
    seed: int
    is_written_out: bool = False
    as_matrix: bool = False
    scale: float | None = None
    is_rounded: bool = False

    def life_cycle(self):
        names = [f"s{stage}" for stage in range(self.stages)]
        births = f"0.5 * F * {f'({self.young})' if self.is_written_out else 'J'}"
        moves = [(stage, min(stage + 1, self.stages - 1)) for stage in range(self.stages)]
        if self.as_matrix:
            cells = [["0"] * self.stages for _ in names]
            cells[0][-1] = births
            for start, end in moves:
                cells[end][start] = "S"
            text = f"matrix = {cells}\n"
        else:
            text = "[survival]\n" + "".join(f'"s{start} -> s{end}" = "S"\n' for start, end in moves)
            text += f'[reproduction]\n"{names[-1]} -> s0" = "{births}"\n'
        text += f'[rates.F]\nkind = "positive"\n{self.over_time}\n'
        text += f'[rates.J]\nkind = "probability"\nequals = "{self.young}"\n' * (not self.is_written_out)
        text += '[rates.S]\nkind = "probability"\n'
        text += f"[counts]\nobserves = {names[self.first_counted % self.stages :]}\n"
        text += f'[[correlations]]\nrates = ["F", "S"]\nvalue = {self.correlation}\n' * bool(self.correlation)
        return f"stages = {names}\n{text}"

    def result(self):
        rng, regions = np.random.default_rng(self.seed), ["north", "south"][: self.regions]
        rows = pd.DataFrame(
            {
                "rate": rate,
                "region": region,
                "site": "a",
                "year": year,
                "estimate": rng.normal(mean, sd),
                "se": sd / 2,
            }
            for rate, mean, sd in (("F", 1.4, 0.15), ("S", 0.8, 0.03))
            for region in regions
            for year in YEARS
        )
        ice = pd.DataFrame({"year": range(2000, 2011), "ice": rng.normal(50, 10, 11)})
        counts = pd.DataFrame({"year": YEARS, "region": "north"})
        numbers = (self.size or 1) * rng.lognormal(0, 0.1, len(YEARS))
        if self.scale:
            index = numbers * self.scale
            counts = counts.assign(index=index.round() if self.is_rounded else index, se=0.05 * index)
        else:
            counts = counts.assign(count=numbers.round())
        over_time = OverTime(counts if self.size else None, None, ice if "ice" in self.over_time else None)
        with tempfile.TemporaryDirectory() as folder:
            (model := Path(folder, "m.toml")).write_text(self.life_cycle())
            inputs = read_inputs(rows, model=model, over_time=over_time)
        specification = Specification(inputs.cycle, inputs.evidence, Settings(1, 20, None, structure="auto"))
        coordinates = Coordinates(specification.design)
        values = coordinates.parameters(rng.uniform(-0.7, 0.7, (2, 20, coordinates.size)))[0]
        tree = xr.DataTree.from_dict({"posterior": labelled_draws(specification, values)})
        return sb.Result(analysed(Fitted.of(specification, tree), [], [], progress=False))


def studies(sizes=(None, 40, 5000)):
    return st.builds(
        Study,
        stages=st.integers(2, 5),
        first_counted=st.integers(0, 4),
        young=st.sampled_from(["S * 2 / 3", "S ^ 2", "S / (1 + 0.3 * F)"]),
        over_time=st.sampled_from(
            ["", "trend = true", 'covariates = ["ice"]', 'covariates = ["ice^2", "lag(ice)"]']
        ),
        correlation=st.sampled_from([0, -0.4, 0.7]),
        regions=st.integers(1, 2),
        size=st.sampled_from(sizes),
        seed=st.integers(0, 99),
    )


ACTIONS = st.fixed_dictionaries(
    {},
    optional={
        "change": st.sampled_from(
            [
                {"rate": "S", "multiply": 0.9, "sd": 0.02},
                {"rate": "S", "value": 0.7, "from": 2},
                {"rate": "F", "add": 0.2, "to": 3},
            ]
        ),
        "harvest": st.sampled_from([{"share": 0.05}, {"number": 3, "from": 2}]),
        "release": st.just({"number": 2}),
        "density": st.just({"rate": "S", "sizes": [100, 400], "multiply": [1, 0.8]}),
        "ceiling": st.just(350),
    },
)


def numbers(table):
    return table.select_dtypes("number").to_numpy(float)


@FEW
@given(studies(), ACTIONS, st.sampled_from([(True, False), (False, True), (True, True)]))
def test_the_same_model_written_another_way_gives_the_same_answer(study, actions, form):
    one, other = study.result(), replace(study, is_written_out=form[0], as_matrix=form[1]).result()
    plan = {"scenario": {"name": "a"} | actions, "years": 6, "start": 300}
    for name in ("comparison", "sources", "harvest"):
        assert_allclose(*(numbers(result.outlook(plan).table(name)) for result in (one, other)), rtol=1e-6)
    assert_allclose(one.population.project(6), other.population.project(6), rtol=1e-6)
    # Each λs has a Monte Carlo SD below 0.004, and their mean over 40 draws one of 0.0006.
    growth = [result.table("growth").query("quantity == 'lambda_s'")["mean"] for result in (one, other)]
    assert_allclose(*growth, atol=0.003)
    if study.size:
        parts = [result.drivers().set_index(["question", "driver"])["mean"] for result in (one, other)]
        assert_allclose(*(part.reindex(parts[0].index, fill_value=0) for part in parts), atol=1e-6)


@FEW
@given(studies([1]), st.sampled_from([(0.037, False), (100, False), (100, True), (1e5, True)]))
def test_an_index_gives_the_same_answer_on_any_scale(study, form):
    scale, is_rounded = form
    one, other = replace(study, scale=1).result(), replace(study, scale=scale, is_rounded=is_rounded).result()
    # Rounding moves an index near 100 by up to a tenth of its SE.
    rtol = 0.02 if is_rounded else 1e-6
    first, second = (result.outlook(years=6, region="north") for result in (one, other))
    assert_allclose(first.table("sizes")[LIMITS] * scale, second.table("sizes")[LIMITS], rtol=rtol)
    assert second.table("harvest")["harvest"].tolist() == ["share"]
    assert "demographic chance" not in {*second.table("sources")["source"]}
    densities = [
        Counts.of(fitted.design).log_density(State(fitted.design, one._fitted.parameters, NUMPY))["counts"]
        for fitted in (one._fitted, other._fitted)
    ]
    assert is_rounded or np.allclose(*densities)


@FEW
@given(studies(), ACTIONS)
def test_a_scenario_that_repeats_the_background_or_does_nothing_has_ratios_of_exactly_1(study, actions):
    if "ice" in study.over_time:
        actions = actions | {"covariate": {"name": "ice", "years": [2, 5], "values": [45, 55]}}
    idle = {"change": [{"rate": "J", "multiply": 1}, {"rate": "S", "add": 0}], "harvest": {"number": 0}}
    scenarios = [{"name": "repeats"} | actions, {"name": "empty"}, {"name": "idle"} | idle]
    rows = study.result().outlook({"background": actions, "scenario": scenarios}, years=6, start=300).table()
    assert (rows.filter(regex="^(size|growth)_ratio") == 1).all(axis=None)
    assert rows.groupby("region")["p_below"].nunique().eq(1).all()


@FEW
@given(studies(), st.integers(1, 8))
def test_the_forecast_the_projection_and_the_outlook_are_one(study, years):
    result = study.result()
    outlook, projected = result.outlook(years=9).table("sizes"), result.project(years)
    for region, rows in outlook.groupby("region"):
        whole = projected[projected["region"] == region][-years - 1 :]
        assert np.array_equal(
            whole[["year", *LIMITS, "p_below"]], rows[["year", *LIMITS, "p_below"]][: years + 1]
        )
    if study.size:
        forecast = result.forecast(years).query("quantity == 'size'")
        assert np.array_equal(forecast[["year", *LIMITS]], outlook[["year", *LIMITS]][1 : years + 1])


@FEW
@given(studies([40, 5000]), st.lists(st.sampled_from(YEARS.tolist()), min_size=3, max_size=3, unique=True))
def test_the_parts_of_a_change_in_growth_add_up_to_it(study, ends):
    result, (first, middle, last) = study.result(), sorted(ends)
    parts = result.drivers((first, middle), (middle, last)).query("question == 'change'")
    growth = result.tree["yearly"]["lambda"].sel(region="north")
    shown = result.table("by_year").query("quantity == 'lambda' and region == 'north'")["median"]
    assert_allclose(shown, growth.median(["chain", "draw"])[:-1])
    logs = np.log(growth)
    change = logs.sel(year=slice(middle, last - 1)).mean() - logs.sel(year=slice(first, middle - 1)).mean()
    assert parts["mean"].sum() == pytest.approx(float(change), abs=1e-6)
