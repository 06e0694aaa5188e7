"""parametric."""

__all__: list[str] = []
