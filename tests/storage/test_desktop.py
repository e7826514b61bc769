"""A desktop's troubles. Windows' behaviour is imitated: these tests run on Linux."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import psutil
import pytest

import scaup_bayes as sb
from scaup_bayes import api
from scaup_bayes.common.memory import free_memory
from scaup_bayes.reporting import outputs
from scaup_bayes.reporting.workbook import as_workbook
from scaup_bayes.storage.folders import written_whole

TABLE = pd.DataFrame({"rate": "p", "site": ["Müller", "=1+1"], "estimate": [0.3, 0.5], "se": 0.05})
pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")


def pool(out):
    return sb.pool(TABLE, out=out, draws=100, progress=False)


def hold_open(monkeypatch, file):
    """As Excel does on Windows: the file can be read, but not written to or moved."""

    def barred(step, is_reading=lambda *_: False):
        def attempt(path, *others, **options):
            if path.absolute() == file and not is_reading(*others):
                raise PermissionError(13, "The file is being used by another process", str(file))
            return step(path, *others, **options)

        return attempt

    monkeypatch.setattr(Path, "open", barred(Path.open, lambda mode="r", *_: mode in ("r", "rb")))
    monkeypatch.setattr(Path, "replace", barred(Path.replace))


def test_a_file_open_in_excel_is_named_before_sampling(tmp_path, monkeypatch):
    (file := tmp_path / "summary.csv").write_text("earlier")
    hold_open(monkeypatch, file)
    monkeypatch.setattr(api, "fit_evidence", lambda *_: pytest.fail("It sampled."))
    with pytest.raises(sb.InputError, match=r"summary\.csv: open in another program"):
        pool(tmp_path)


@pytest.mark.slow
def test_a_fit_that_cannot_be_saved_is_kept_elsewhere(tmp_path, monkeypatch, typed):
    (out := tmp_path / "results").mkdir()
    (file := out / "summary.csv").write_text("earlier")
    fit_evidence = api.fit_evidence

    def opened_meanwhile(*arguments):
        hold_open(monkeypatch, file)
        return fit_evidence(*arguments)

    monkeypatch.setattr(api, "fit_evidence", opened_meanwhile)
    TABLE.to_csv(tmp_path / "t.csv")
    printed, told = typed("pool t.csv --draws 100")
    assert "process SD" in printed
    assert f"They are in {tmp_path / 'results-2'} instead" in told
    assert "Wrote" not in told
    assert "Error: results does not hold this fit" in told
    assert file.read_text() == "earlier"
    assert (tmp_path / "results-2" / "report.html").exists()


def test_the_posterior_outlives_a_report_that_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "write_report", lambda *_: 1 / 0)
    with pytest.warns(sb.AnalysisWarning, match="ZeroDivisionError.*The posterior is in"):
        result = pool(tmp_path / "results")
    assert sb.load(tmp_path / "results-2").summary().equals(result.summary())


@pytest.mark.slow
def test_a_new_fit_removes_the_old_fits_projection(tmp_path, starter, two_studies):
    starter.outlook(years=2, out=tmp_path)
    starter.save(tmp_path)
    assert (tmp_path / "projection.html").exists()
    two_studies.save(tmp_path)
    assert not list(tmp_path.rglob("*projection*"))


def test_the_workbook_has_every_table(scaup, scaup_folder):
    sheets = pd.read_excel(scaup_folder / "tables.xlsx", sheet_name=None)
    assert list(sheets) == [name for name in scaup.table_names if len(scaup.table(name))]
    pd.testing.assert_series_equal(sheets["summary"]["median"], scaup.summary()["median"])


def test_text_stays_text_in_the_workbook():
    names = ["Müller λ", "=1+1", "#N/A", "007", "1-2", "+1"]
    content = as_workbook(
        {"studies": pd.DataFrame({"=name": [*names, "a\x01"], "x": [0.5, float("inf"), *[None] * 5]})}
    )
    sheet = openpyxl.load_workbook(io.BytesIO(content))["studies"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (name, "s") for name in ("=name", *names, "a\ufffd")
    ]
    assert [cell.value for cell in sheet["B"][1:4]] == [0.5, "inf", None]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii", "utf-8"])
def test_printing_to_a_pipe(starter, monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    print(starter, starter.outlook(years=2), starter.population)
    assert ("P(λ < 1)" if encoding == "utf-8" else "P(lambda < 1)") in pipe.buffer.getvalue().decode(encoding)


def test_memory_is_known_without_performance_counters(monkeypatch):
    def turned_off():
        raise RuntimeError("PdhAddEnglishCounterW failed. Performance counters may be disabled.")

    monkeypatch.setattr(psutil, "swap_memory", turned_off)
    assert 0 < free_memory() <= psutil.virtual_memory().total


def test_files_are_staged_with_the_permissions_of_any_new_folder(tmp_path):
    """On Windows a file takes its permissions from the folder in which it is made."""
    (plain := tmp_path / "plain").mkdir()
    with written_whole(tmp_path) as new:
        assert new.parent.stat().st_mode == plain.stat().st_mode


def test_a_workbook_is_read_without_openpyxls_private_names(tmp_path, monkeypatch):
    TABLE[:1].to_excel(path := tmp_path / "t.xlsx", index=False)
    source = (
        Path(sys.modules[sb.Table.__module__].__file__).with_name("workbook.py").read_text(encoding="utf-8")
    )
    assert "sheet._" not in source
    assert sb.check(path, kind="probability")["site"].tolist() == ["Müller"]
    monkeypatch.delattr("openpyxl.worksheet._read_only.ReadOnlyWorksheet.reset_dimensions")
    with pytest.raises(AttributeError):  # And not that the user's file is damaged.
        sb.check(path, kind="probability")


@pytest.mark.slow
def test_saving_and_plotting_leave_the_users_windows_alone(starter, tmp_path):
    if not os.environ.get("CI"):
        pytest.importorskip("tkinter")
        if not shutil.which("xvfb-run"):
            pytest.skip("needs xvfb-run")
    starter.save(tmp_path / "fit.nc")
    script = """
import matplotlib, matplotlib.pyplot as plt, scaup_bayes as sb
mine = plt.figure()
plt.ion()
plt.new_figure_manager = None  # So that opening a window fails.
result = sb.load("fit.nc")
result.save("saved")
for name in ("growth", "predictive", "chains", "energy"):
    result.plot(name).savefig("figure.png")
sb.from_draws(result.idata, model=MODEL, out="again", progress=False)
mine.canvas.draw()
mine.canvas.flush_events()
print(matplotlib.get_backend(), plt.get_fignums())
""".replace("MODEL", repr(str(Path(sb.__file__).parent / "starter" / "life_cycle.toml")))
    done = subprocess.run(
        ["xvfb-run", "-a", sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "TkAgg"},
        capture_output=True,
        text=True,
    )
    assert done.stdout.strip() == "TkAgg [1]", done.stderr
    assert (tmp_path / "again" / "report.html").exists()
