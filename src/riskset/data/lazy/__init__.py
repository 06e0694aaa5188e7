"""Lifetimes whose rows an engine counts: Polars, DuckDB or Spark."""
