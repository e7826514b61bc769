"""Run the examples in the docstrings and the docs, and the notebooks.

With --docstrings, run only the first. With --save, run only the notebooks, and keep their new outputs.

Each page runs in a folder of its own. Its sh and python blocks run in order, and a block that
follows <!-- file: NAME --> is written to that file.
"""

import contextlib
import doctest
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import scaup_bayes as sb
from scaup_bayes.reporting.outlook import Outlook

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.S)


def run_docstrings(folder: Path) -> None:
    """A class's own example makes the names that its methods' examples use. Result's fit serves them all."""
    finder, runner, shared = doctest.DocTestFinder(), doctest.DocTestRunner(verbose=False), {}
    others = [getattr(sb, name) for name in sb.__all__ if name != "Result"]
    with contextlib.chdir(folder), warnings.catch_warnings(action="ignore", category=sb.AnalysisWarning):
        for public in (sb.Result, Outlook, *others):
            own, *of_members = finder.find(public, globs={})
            own.globs = dict(shared)
            runner.run(own, clear_globs=False)
            shared = shared or {"result": own.globs["result"]}
            for test in of_members:
                test.globs = dict(own.globs)
                runner.run(test)
    if runner.summarize().failed:
        sys.exit("An example in a docstring failed.")


def run_page(page: Path, folder: Path) -> None:
    python = []
    for file, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            (folder / file).write_text(code, encoding="utf-8")
        elif language == "python":
            python.append(code)
        elif language == "sh" and "-m venv" not in code:
            subprocess.run(["bash", "-ec", code], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    subprocess.run(
        [sys.executable, "-c", "\n".join(python)], cwd=folder, check=True, stdout=subprocess.DEVNULL
    )


def run_notebook(path: Path, folder: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": folder}}).execute()
    if not any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())
    ):
        sys.exit(f"{path.name} shows no figure.")
    if "--save" in sys.argv:
        nbformat.write(notebook, path)


if __name__ == "__main__":
    if "--save" not in sys.argv:
        print("Running the docstrings", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            run_docstrings(Path(scratch))
    if "--docstrings" in sys.argv:
        sys.exit()
    pages = [] if "--save" in sys.argv else [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for source in [*pages, *sorted(ROOT.glob("notebooks/*.ipynb"))]:
        print(f"Running {source.relative_to(ROOT)}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            (run_page if source.suffix == ".md" else run_notebook)(source, Path(scratch))
