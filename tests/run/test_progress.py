"""When the progress bar shows."""

import io
import sys

import pytest
from thetastep._solving import progress as _progress
from thetastep._solving.progress import reporter


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run(monkeypatch, progress, stream, seconds):
    """Return what a run that is half done after `seconds` prints."""
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "monotonic", lambda: 0.0)
    with reporter(progress) as report:
        monkeypatch.setattr(_progress, "monotonic", lambda: seconds)
        if report is not None:
            report(0.5)
            report(1.0)
    return stream.getvalue()


def test_the_default_waits_two_seconds_and_needs_a_watcher(monkeypatch):
    notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})
    assert run(monkeypatch, None, Terminal(), 1.9) == ""
    assert run(monkeypatch, None, io.StringIO(), 60) == ""
    for stream in (Terminal(), notebook()):
        printed = run(monkeypatch, None, stream, 2.1)
        assert "50%" in printed
        assert "100%" in printed


def test_true_and_false(monkeypatch):
    assert "100%" in run(monkeypatch, True, io.StringIO(), 0)
    assert run(monkeypatch, False, Terminal(), 60) == ""


def test_a_callable_gets_the_fractions(monkeypatch):
    seen = []
    assert run(monkeypatch, seen.append, Terminal(), 60) == ""
    assert seen == [0.5, 1.0]


def test_without_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert run(monkeypatch, None, Terminal(), 60) == ""
    with pytest.raises(ImportError, match="pip install tqdm"):
        run(monkeypatch, True, Terminal(), 0)


@pytest.mark.parametrize("progress", [1, "yes"])
def test_other_values_are_refused(progress):
    with pytest.raises(TypeError, match="progress"), reporter(progress):
        pass
