"""Cumulative incidence when the causes of some failures are not known."""
