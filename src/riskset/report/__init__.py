"""The whole analysis as one self-contained page."""

from riskset.report.build import Report, html_report

__all__ = ["Report", "html_report"]
