"""independence."""

__all__: list[str] = []
