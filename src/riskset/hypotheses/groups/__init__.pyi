from .contrasts import Contrasts, compare_at, compare_means
from .gehan import gehan_test
from .gray import gray_test
from .logrank import logrank_test
from .quantiles import compare_quantiles

__all__ = [
    "Contrasts",
    "compare_at",
    "compare_means",
    "compare_quantiles",
    "gehan_test",
    "gray_test",
    "logrank_test",
]
