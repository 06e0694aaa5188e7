"""actuarial."""

__all__: list[str] = []
