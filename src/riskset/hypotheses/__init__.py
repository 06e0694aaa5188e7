"""Tests of hypotheses: comparisons of groups, and tests of independence."""
