"""Fits that several tests share. Every table in the tests is made up, unless it is a shipped one."""

import gc
import os
import shlex
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import scaup_bayes

matplotlib.use("agg")
# As in the command line. Searching the libraries' objects for garbage would take a tenth of the time.
gc.set_threshold(100_000)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

STARTER = Path(scaup_bayes.__file__).parent / "starter"
SMALLEST = """
stages = ["young", "adult"]
matrix = [["0", "0.5 * clutch * first_year"], ["adult_survival", "adult_survival"]]
[rates.clutch]
kind = "positive"
[rates.first_year]
kind = "probability"
[rates.adult_survival]
kind = "probability"
"""


def pytest_itemcollected(item):
    if "scaup" in item.fixturenames:  # The default fit takes seconds.
        item.add_marker(pytest.mark.slow)


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def smallest(write):
    return write(SMALLEST, "smallest.toml")


@pytest.fixture
def smallest_text():
    return SMALLEST


@pytest.fixture
def command(tmp_path):
    def command(*arguments, **environment):
        line = [sys.executable, "-m", "scaup_bayes", *map(str, arguments)]
        return subprocess.run(
            line, cwd=tmp_path, capture_output=True, encoding="utf-8", env=os.environ | environment
        )

    return command


@pytest.fixture
def typed(tmp_path, monkeypatch, capsys):
    """Run a command line in this process. Gives what it printed, with its notes, warnings and errors."""
    from scaup_bayes.cli.commands import app

    monkeypatch.chdir(tmp_path)

    def typed(line):
        problems = []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", scaup_bayes.AnalysisWarning)
            try:
                app(shlex.split(line), standalone_mode=False)
            except scaup_bayes.InputError as error:
                problems = error.problems
        out, err = capsys.readouterr()
        told = [
            *(f"Warning: {w.message}" for w in caught if w.category is scaup_bayes.AnalysisWarning),
            *(f"Error: {text}" for text in problems),
        ]
        return out, "\n".join([err, *told])

    return typed


@pytest.fixture
def force_blocks(monkeypatch):
    """From the call on, even a small model is sampled in blocks, with one group of rates in each."""

    def force_blocks():
        monkeypatch.setattr("scaup_bayes.inference.sampling.blocks._LARGE", 0)
        monkeypatch.setattr("scaup_bayes.inference.sampling.blocks._BLOCK", 1)

    return force_blocks


@pytest.fixture
def pymc_log_density():
    """Of a design's PyMC model at some values, by PyTensor's own arithmetic unless it is taped."""
    from pytensor.compile.mode import Mode

    from scaup_bayes.engine.frames import LogFrame
    from scaup_bayes.inference.model import build_model
    from scaup_bayes.inference.priors import parameters_of

    def pymc_log_density(design, values, taped=False):
        # PyMC keeps its own transforms for this kind of frame, which makes the smallest graph.
        unframed = SimpleNamespace(
            frames=lambda *_: ((name, LogFrame(0.0, 1.0)) for name in parameters_of(design))
        )
        model = build_model(design, unframed, taped=taped)
        point = {
            model.rvs_to_values[variable].name: (
                transform.forward(values[variable.name], *variable.owner.inputs).eval(mode=Mode("py", None))
                if (transform := model.rvs_to_transforms[variable])
                else values[variable.name]
            )
            for variable in model.free_RVs
        }
        return model.compile_logp(jacobian=False, mode=Mode("py", None))(point)

    return pymc_log_density


@pytest.fixture(scope="session")
def scaup():
    return scaup_bayes.fit(progress=False)


@pytest.fixture(scope="session")
def scaup_folder(scaup, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scaup")
    scaup.save(folder)
    return folder


@pytest.fixture(scope="session")
def starter():
    return scaup_bayes.fit(
        STARTER / "estimates.csv", model=STARTER / "life_cycle.toml", draws=700, progress=False
    )


@pytest.fixture(scope="session")
def pooled():
    """Pool a table given as columns. Warnings stay on the result."""
    import pandas as pd

    def pooled(options=None, **columns):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scaup_bayes.AnalysisWarning)
            return scaup_bayes.pool(pd.DataFrame({"rate": "p"} | columns), progress=False, **options or {})

    return pooled


@pytest.fixture(scope="session")
def two_studies(pooled):
    return pooled(estimate=[0.3, 0.5], se=0.05)
