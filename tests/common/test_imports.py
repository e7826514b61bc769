"""The garbage collector belongs to the user's program."""

import gc
import sys

import pytest

from scaup_bayes.common.imports import import_quickly


@pytest.mark.parametrize("collects", [True, False])
def test_the_collector_is_paused_and_then_left_as_it_was(collects, tmp_path, monkeypatch, request):
    (tmp_path / "curious.py").write_text("import gc\ncollects = gc.isenabled()")
    monkeypatch.syspath_prepend(tmp_path)
    request.addfinalizer(gc.enable)
    (gc.enable if collects else gc.disable)()
    assert not import_quickly("curious").collects
    del sys.modules["curious"]
    assert gc.isenabled() == collects
    with pytest.raises(ImportError):
        import_quickly("no_such_module")
    assert gc.isenabled() == collects
