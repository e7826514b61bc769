"""Run the examples in the docs, and the notebooks. With --save, keep the notebooks' new outputs.

Each page runs in a folder of its own. Its sh and python blocks run in order, and a block that
follows <!-- file: NAME --> is written to that file.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.S)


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
    pages = [] if "--save" in sys.argv else [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    for source in [*pages, *sorted(ROOT.glob("notebooks/*.ipynb"))]:
        print(f"Running {source.relative_to(ROOT)}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            (run_page if source.suffix == ".md" else run_notebook)(source, Path(scratch))
