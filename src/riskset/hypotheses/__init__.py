"""hypotheses."""

__all__: list[str] = []
