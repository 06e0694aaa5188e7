import pytest

from riskset.report.images import Drawing
from riskset.report.parts import Picture


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are built but not rendered, which is most of the cost of a small report."""
    monkeypatch.setattr(Picture, "drawings", [Drawing("<svg/>", 1, 1)])
