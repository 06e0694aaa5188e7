from dataclasses import dataclass

import pytest
from hypothesis import settings

from riskset.cli import main

settings.register_profile("riskset", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("riskset")


@pytest.fixture(params=["never", "always"], ids=["plain", "compiled"])
def kernel_mode(request, monkeypatch):
    """Run the test with plain kernels and again with compiled ones."""
    monkeypatch.setenv("RISKSET_COMPILE", request.param)


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of a report's text: drawing its figures takes most of its time."""
    monkeypatch.setattr("riskset.report.images.render", lambda *_, **__: b"<svg></svg>")


@dataclass
class Ran:
    code: int
    out: str
    err: str


@pytest.fixture
def run(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Ran(stopped.value.code, *capsys.readouterr())

    return run
