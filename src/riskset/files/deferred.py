"""Narwhals, imported when it is first used: pandas and Polars frames are read without it."""

import importlib
from typing import TYPE_CHECKING

__all__ = ["nw"]


class _Narwhals:
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module("narwhals"), name)


if TYPE_CHECKING:
    import narwhals as nw
else:
    nw = _Narwhals()
