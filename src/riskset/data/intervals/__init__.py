"""Counts per interval of age, which life tables read."""
