"""The cache of compiled kernels."""

import os
import subprocess
import sys

import pytest


@pytest.mark.slow
def test_the_cache_survives_damage_sharing_edits_and_being_unwritable(tmp_path):
    source, cache = tmp_path / "made_up.py", tmp_path / "cache"
    script = "import made_up, scaup_bayes.engine.kernels as c; print(c.kernel(made_up.scaled, 'f8(f8)')(1.0))"

    def start(folder=cache):
        environment = os.environ | {"SCAUP_BAYES_CACHE": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.Popen(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment, stdout=-1, stderr=-1, text=True
        )

    def outcome(process):
        printed, messages = process.communicate()
        return printed.strip(), "Compiling" in messages

    source.write_text("def scaled(x):\n    return 2 * x\n")
    assert [outcome(process)[0] for process in (start(), start())] == ["2.0", "2.0"]
    assert outcome(start()) == ("2.0", False)
    (archive,) = cache.iterdir()
    content = archive.read_bytes()
    archive.write_bytes(content[: len(content) // 2] + b"damage" + content[len(content) // 2 + 6 :])
    assert outcome(start()) == ("2.0", True)
    source.write_text("def scaled(x):\n    return 3 * x\n")
    assert outcome(start()) == ("3.0", True)
    assert outcome(start(source / "under a file")) == ("3.0", True)
