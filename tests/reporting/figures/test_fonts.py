"""Journals refuse Type 3 fonts."""

import pickle
from pathlib import Path

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

import scaup_bayes as sb

pytestmark = pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
SAVED = Path(__file__).parents[2] / "formats" / "version_1.nc"


@pytest.fixture(scope="module")
def result():
    return sb.load(SAVED)


def embeds_truetype(path):
    content = path.read_bytes()
    return b"/FontFile2" in content and b"/Type3" not in content


@pytest.mark.slow
def test_every_pdf_of_a_report_and_of_a_projection_embeds_truetype(scaup, scaup_folder, tmp_path):
    scaup.outlook(region="boreal", years=2).save(tmp_path)
    files = [*scaup_folder.rglob("*.pdf"), *tmp_path.rglob("*.pdf")]
    assert len(files) >= len(scaup.figure_names) + 2
    assert [path.name for path in files if not embeds_truetype(path)] == []


@pytest.mark.parametrize("name", ["growth", "elasticity", "life_cycle"])
def test_a_figure_that_the_user_saves_embeds_truetype_and_changes_no_setting(result, name, tmp_path):
    result.plot(name).savefig(tmp_path / "mine.pdf")
    assert embeds_truetype(tmp_path / "mine.pdf")
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_so_does_a_pickled_copy_saved_as_eps(result, tmp_path):
    pickle.loads(pickle.dumps(result.plot("elasticity"))).savefig(tmp_path / "mine.eps")
    content = (tmp_path / "mine.eps").read_bytes()
    assert b"/FontType 42" in content and b"/FontType 3 " not in content


def test_a_pdf_of_many_pages_is_written_as_matplotlib_would_write_it(result, tmp_path):
    """Its fonts follow the user's setting, so text that was encoded for TrueType would show as nonsense."""
    figure = result.plot("elasticity")
    figure.set_layout_engine("none")
    for name, savefig in (("ours", type(figure).savefig), ("plain", Figure.savefig)):
        with PdfPages(tmp_path / name, metadata={"CreationDate": None}) as pages:
            savefig(figure, pages, format="pdf")
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "plain").read_bytes()
