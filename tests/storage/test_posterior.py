import json
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import scaup_bayes as sb
from scaup_bayes import api
from scaup_bayes.common.messages import Message, MessageKind
from scaup_bayes.reporting import page
from scaup_bayes.storage.folders import written_whole


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def saved(two_studies, tmp_path):
    two_studies.save(path := tmp_path / "saved.nc")
    return path


@pytest.mark.slow
def test_a_saved_result_opens_whole(scaup, scaup_folder):
    loaded = sb.load(scaup_folder / "posterior.nc")
    xr.testing.assert_identical(loaded.tree, scaup.tree)
    assert (repr(loaded), loaded.notes, loaded.table_names) == (repr(scaup), scaup.notes, scaup.table_names)
    for name in scaup.table_names:
        pd.testing.assert_frame_equal(
            loaded.table(name), scaup.table(name), check_dtype=False, check_exact=True
        )
    pd.testing.assert_frame_equal(loaded.what_if({"NS": 0.5}), scaup.what_if({"NS": 0.5}))


@pytest.mark.slow
def test_other_programs_can_read_it(scaup_folder):
    with xr.open_datatree(scaup_folder / "posterior.nc", engine="h5netcdf") as tree:
        assert tree.attrs["format_version"] == 4
        assert "pymc" in tree.attrs["versions"]
        assert "[rates.NS]" in tree["inputs"]["life_cycle"].item()
        assert tree["posterior"]["lambda"].shape == (4, 1500, 3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_a_file_of_format_1_still_opens(tmp_path):
    result = sb.load(Path(__file__).parents[1] / "formats" / "version_1.nc")
    assert result.what_if(multiply={"clutch": 1.0})["median"].tolist() == pytest.approx(
        result.table("growth")["median"][:1].tolist()
    )
    assert len(result.table("studies")) == 3
    assert result.outlook(years=3).table("sizes")["median"].gt(0).all() and len(result.project(3))
    result.save(tmp_path)
    assert "Population growth" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_a_file_of_format_2_still_opens(tmp_path):
    """It holds a few draws for a simulated bird, with counts and a trend."""
    result = sb.load(Path(__file__).parents[1] / "formats" / "version_2.nc")
    last = result.table("by_year").query("quantity == 'size'").iloc[-1]
    first = result.outlook(years=3).table("sizes").iloc[0]
    assert (first["year"], first["median"]) == (last["year"], pytest.approx(last["median"], abs=1))
    assert (
        result.forecast(3)["median"][:3].tolist() == result.outlook().table("sizes")["median"][1:4].tolist()
    )
    assert "LogNormal" in result.pymc_model()["yearly_mismatch_sd"].str_repr()
    assert "trend_slope" in result.pymc_model().named_vars
    result.save(tmp_path)
    assert "What drove growth" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_a_file_of_format_3_still_opens(tmp_path):
    """It holds a few draws for a simulated bird, with an index, a trend and a declared correlation."""
    result = sb.load(Path(__file__).parents[1] / "formats" / "version_3.nc")
    assert result._analysis.warnings[0].kind == MessageKind.NOT_CONVERGED
    assert result.outlook(years=3).table("harvest")["harvest"].tolist() == ["share"]
    assert {"correlations", "trend_slope"} <= {*result.pymc_model().named_vars}
    assert "recent_growth" in {*result.summary()["quantity"]} and len(result.table("projection_check")) == 2
    result.save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Exponential prior (mean 0.02)" in report and "earlier release" not in report


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
@pytest.mark.parametrize("version", [1, 2])
def test_earlier_formats_keep_their_messages_and_gain_kinds(version, tmp_path):
    path = Path(__file__).parents[1] / "formats" / f"version_{version}.nc"
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        stored = [json.loads(tree.attrs[name]) for name in ("warnings", "notes")]
    sb.load(path).save(tmp_path / "again.nc")
    for result in (sb.load(path), sb.load(tmp_path / "again.nc")):
        assert [result.warnings, result.notes] == stored
        assert {type(text) for text in result.warnings} == {str}
        assert result._analysis.warnings[0].kind == MessageKind.NOT_CONVERGED


def test_a_warning_is_loud_by_its_kind_and_not_by_its_words(pooled, tmp_path):
    result = pooled(estimate=[0.3, 0.5], se=0.05)
    result._analysis.warnings[:] = [
        Message(MessageKind.INPUT, "POOR CONVERGENCE.csv, row 2: a doubt."),
        Message(MessageKind.CONFLICT, "In other words."),
    ]
    result.save(tmp_path / "saved.nc")
    with pytest.warns(sb.AnalysisWarning) as shown:
        text = repr(sb.load(tmp_path / "saved.nc"))
    assert [str(warning.message) for warning in shown] == ["In other words."]
    assert "*** WARNING: In other words. ***" in text
    assert "a doubt" not in text


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[: len(b) // 2],
        lambda b: b[:-5000] + bytes([b[-5000] ^ 1]) + b[-4999:],
        lambda b: b"rate,estimate\n",
    ],
)
def test_a_damaged_file_gets_a_clear_error(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(sb.InputError, match=r"saved\.nc is damaged"):
        sb.load(saved)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.attrs.update(format_version=99), "newer release"),
        (lambda t: t.attrs.clear(), "not saved by"),
        (lambda t: t.__delitem__("posterior"), "damaged"),
    ],
)
def test_a_newer_or_foreign_file_gets_a_clear_error(saved, tmp_path, change, message):
    with xr.open_datatree(saved, engine="h5netcdf") as tree:
        change(tree.load())
        tree.to_netcdf(tmp_path / "changed.nc", engine="h5netcdf")
    with pytest.raises(sb.InputError, match=message):
        sb.load(tmp_path / "changed.nc")


def test_loading_never_unpickles(write, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    with pytest.raises(sb.InputError):
        sb.load(write(pickle.dumps(Marker()), "posterior.nc"))
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.slow
@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError(28, "No space left on device")])
def test_a_failed_run_leaves_earlier_results_intact(
    scaup_folder, two_studies, tmp_path, monkeypatch, failure
):
    def fail(*_):
        raise failure

    before = contents(shutil.copytree(scaup_folder, folder := tmp_path / "results"))
    monkeypatch.setattr(page, "report", fail)
    with pytest.raises((KeyboardInterrupt, sb.InputError)):
        two_studies.save(folder)
    assert contents(folder) == before


def test_a_failure_while_swapping_puts_the_earlier_files_back(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_text("old")
    replace, calls = Path.replace, iter([True, True, True, False])
    monkeypatch.setattr(
        Path, "replace", lambda path, to: replace(path, to if next(calls, True) else tmp_path / "no" / "such")
    )
    with pytest.raises(sb.InputError, match="intact"), written_whole(tmp_path) as new:
        for name in "ab":
            (new / name).write_text("new")
    assert contents(tmp_path) == {"a": b"old", "b": b"old"}


@pytest.mark.slow
def test_a_new_run_removes_the_last_runs_files_and_no_others(scaup_folder, two_studies, tmp_path):
    folder = shutil.copytree(scaup_folder, tmp_path / "results")
    (folder / "tables" / "mine.csv").write_text("kept")
    two_studies.save(folder)
    assert "tables/mine.csv" in contents(folder)
    assert not {"tables/ranks.csv", "figures/growth.pdf"} & set(contents(folder))


def test_an_unwritable_folder_or_an_input_in_the_way_is_found_before_sampling(write, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "fit_evidence", None)
    with pytest.raises(sb.InputError, match="cannot be written"):
        sb.fit(out=write("", "a file") / "results")
    with pytest.raises(sb.InputError, match="one of the inputs"):
        sb.pool(write("estimate,n\n0.5,20", "summary.csv"), out=tmp_path)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_an_earlier_fit_keeps_its_own_slopes_and_its_lognormal_zeros(tmp_path):
    """It is of format 2, and holds a few draws for two simulated herds, of which only A was treated."""
    sb.load(Path(__file__).parents[1] / "formats" / "version_2_treated.nc").save(tmp_path / "again.nc")
    result = sb.load(tmp_path / "again.nc")
    assert not {"covariate_effect_overall", "year_correlation", "size_effect"} & {*result._fitted.parameters}
    assert {*result.table("treatments")["region"]} == {"A"}
    plan = {"scenario": {"name": "x", "covariate": {"name": "cull", "years": [1], "values": [1]}}}
    with pytest.raises(sb.InputError, match='"cull" never varied in B'):
        result.outlook(plan, years=2)
    assert result.outlook(plan, years=2, region="A").table()["size_ratio"].tolist() == [1, 1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_a_file_of_format_4_still_opens(tmp_path):
    """It holds a few draws for two simulated herds, with a treatment, density, immigrants and removals."""
    result = sb.load(Path(__file__).parents[1] / "formats" / "version_4.nc")
    assert {"covariate_effect_overall", "year_correlation", "size_effect"} <= {*result._fitted.parameters}
    assert result.table("transfers")["removed"].tolist() == [4]
    assert not result._fitted.cycle.has_constant_mismatch
    assert result.outlook(years=2).table("sizes")["year"].max() == 2008
    result.save(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(
        words in report for words in ("What did the treatment do?", "What does density do?", "sustain itself")
    )
