"""The `riskset` command. Argument handling only."""

from riskset.cli.app import main

__all__ = ["main"]
