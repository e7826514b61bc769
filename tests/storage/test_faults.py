"""Full disks, and runs that are killed."""

import errno
import gc
import os
import select
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

import scaup_bayes as sb
from scaup_bayes.engine.kernels import kernel
from scaup_bayes.reporting import second_core
from scaup_bayes.storage import folders
from scaup_bayes.storage.folders import check_writable, clear_abandoned, written_whole

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, or a limit on the size of files")
EARLIER = {"a": "old", "tables/b": "old", "dropped": "old"}
LATER = {"a": "new", "tables/b": "new", "added": "new"}


def doubled(x):
    return 2 * x


def full(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")


def fill(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def contents(folder):
    files = filter(Path.is_file, folder.rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The temporary folder, with an empty cache beside it."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("SCAUP_BAYES_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(second_core, "cores", lambda: 2)
    return folder


@pytest.mark.parametrize("fault", ["missing", "full"])
def test_a_kernel_does_without_the_temporary_folder(fault, temporary, monkeypatch, caplog):
    if fault == "missing":
        temporary.rmdir()
    else:
        monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    assert kernel.__wrapped__(doubled, "f8(f8)")(1.5) == 3
    assert kernel.__wrapped__(doubled, "f8(f8)", True).ctypes(1.5) == 3
    assert "without a cache" in caplog.text


def test_a_kernels_abandoned_folders_go_and_others_stay(temporary, tmp_path):
    for parent in (temporary, tmp_path / "cache"):
        for name in ("scaup_bayes-kernel-killed", "scaup_bayes-kernel-live", "unrelated"):
            fill(parent, {f"{name}/file": ""})
            if "live" not in name:
                os.utime(parent / name, (time.time() - 86_400,) * 2)
    kernel.__wrapped__(doubled, "f8(f8)")
    for parent in (temporary, tmp_path / "cache"):
        left = {path.name for path in parent.iterdir() if path.is_dir()}
        assert left == {"scaup_bayes-kernel-live", "unrelated"}


def test_figures_are_made_without_the_temporary_folder(temporary):
    temporary.rmdir()
    made = second_core.made_on_two_cores(lambda name: {"svg": name.encode()}, "ab")
    assert dict(made) == {"a": {"svg": b"a"}, "b": {"svg": b"b"}}


@linux
def test_only_a_whole_figure_is_taken_from_the_helper():
    files = {"svg": b"drawn" * 20_000}
    with tempfile.TemporaryFile(buffering=0) as parcel:
        parcel.write(second_core.pickle.dumps(files))
        assert second_core._received(parcel) == files
        for size in (parcel.tell() - 1, 50_000, *range(30, -1, -1)):
            parcel.truncate(size)
            assert second_core._received(parcel) == {}


@pytest.mark.slow
def test_matplotlib_with_nowhere_for_its_cache_is_an_input_error(write):
    nowhere = str(write("", "a file") / "folder")
    script = (
        "import tempfile; from scaup_bayes.reporting.second_core import *\n"
        f"tempfile.tempdir = {nowhere!r}\n"
        "try: list(made_on_two_cores(lambda name: {}, 'a'))\n"
        "except InputError as error: print(error)"
    )
    environment = os.environ | {"MPLCONFIGDIR": nowhere}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert "set MPLCONFIGDIR" in done.stdout


@linux
@pytest.mark.filterwarnings("ignore::scaup_bayes.AnalysisWarning")
def test_a_refused_write_is_the_only_error(tmp_path, monkeypatch):
    import resource

    result, unraisable = sb.load(Path(__file__).parents[1] / "formats" / "version_1.nc"), []
    monkeypatch.setattr(sys, "unraisablehook", unraisable.append)

    def refused():
        try:
            result.save(tmp_path / "saved.nc")
        except sb.InputError as error:
            kept = error  # A cycle through the traceback, as the command line makes.
            return str(kept)

    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, usual[1]))
    try:
        message = refused()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    gc.collect()
    assert "intact" in message
    assert not unraisable
    assert not list(tmp_path.iterdir())


@linux
@pytest.mark.slow
def test_the_helper_ends_with_a_killed_run_and_leaves_nothing(temporary):
    script = """
import os, time
from scaup_bayes.reporting import second_core
second_core.cores = lambda: 2
def make(name):
    if name == "b":
        print(os.getpid(), flush=True)
    time.sleep(600)
list(second_core.made_on_two_cores(make, "ab"))
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as run:
        helper = int(run.stdout.readline())
        run.kill()
        # The pipe closes when the last process that holds it ends.
        if not select.select([run.stdout], [], [], 60)[0]:
            os.kill(helper, 9)
            pytest.fail("The helper ran on.")
    assert not list(temporary.iterdir())


def killed_while_writing(folder, steps):
    """End a write, with no tidying up, just before a move or a removal. False if it had fewer steps."""
    if not (process := os.fork()):
        try:
            left = iter(range(steps))

            def fatal(step):
                return lambda *a, **k: os._exit(9) if next(left, None) is None else step(*a, **k)

            for name in ("replace", "rename", "unlink"):
                setattr(os, name, fatal(getattr(os, name)))
            with written_whole(folder, ["dropped"]) as new:
                fill(new, LATER)
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(process, 0)[1]) == 9


@linux
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_leaves_one_whole_set_of_results(tmp_path):
    outcomes = []
    for steps in range(100):
        fill(folder := tmp_path / str(steps), EARLIER)
        if not killed_while_writing(folder, steps):
            break
        with written_whole(folder):
            pass
        assert not list(folder.glob(".*"))
        outcomes.append(contents(folder))
    # Three files move out, three move in, and one rename completes the swap.
    assert outcomes[:7] == [EARLIER] * 7
    assert outcomes[7:] and all(outcome == LATER for outcome in outcomes[7:])


@linux
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_undoing_a_swap_overwrites_nothing(tmp_path):
    fill(tmp_path, EARLIER)
    killed_while_writing(tmp_path, 5)
    (tmp_path / "a").write_text("edited since")
    check_writable(tmp_path, ["a"])
    (kept,) = tmp_path.glob("earlier-results-*")
    assert contents(tmp_path) == EARLIER | {"a": "edited since", f"{kept.name}/a": "old"}


def test_only_abandoned_folders_are_cleared(tmp_path):
    with written_whole(tmp_path) as live:
        fill(live, {"a": "live"})
        fill(tmp_path, {".unfinished-killed/new/b": "", ".unfinished-notes/mine.txt": "mine"})
        with written_whole(tmp_path) as other:
            fill(other, {"c": "other"})
    assert contents(tmp_path) == {"a": "live", "c": "other", ".unfinished-notes/mine.txt": "mine"}


def test_without_locks_results_are_written_and_nothing_is_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr(folders, "_claim", full)
    fill(tmp_path, {".unfinished-unknown/new/b": ""})
    with written_whole(tmp_path) as new:
        fill(new, {"a": "new"})
    assert contents(tmp_path) == {"a": "new", ".unfinished-unknown/new/b": ""}


def test_results_that_could_not_be_put_back_are_named_and_put_back_later(tmp_path, monkeypatch):
    fill(tmp_path, EARLIER)
    replace, moves = Path.replace, iter(range(4))
    with monkeypatch.context() as patch:
        patch.setattr(
            Path, "replace", lambda *paths: full() if next(moves, None) is None else replace(*paths)
        )
        with (
            pytest.raises(sb.InputError, match="results are in"),
            written_whole(tmp_path, ["dropped"]) as new,
        ):
            fill(new, LATER)
    clear_abandoned(tmp_path)
    assert contents(tmp_path) == EARLIER
