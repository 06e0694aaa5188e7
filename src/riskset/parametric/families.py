"""The families of one life, and the likelihood of lives that are independent."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from riskset.base.arrays import Bools, Floats
from riskset.laws import lives
from riskset.parametric.parameters import Block, Parameter
from riskset.parametric.records import Records

# Stands for no failures: a rate that is zero to all purposes, and yet has a logarithm.
_NONE = 1e-200


@dataclass(frozen=True)
class Family:
    """Covariates act on the first parameter of `life`."""

    life: type[lives.Life]
    # Working values to search from. Zeros are the exponential fit, or near it.
    guesses: Sequence[Sequence[float]]
    # The families that are this one with a parameter held, inside its range or at an end.
    inner: tuple[str, ...] = ()
    edge: tuple[str, ...] = ()
    positive_times: bool = False


FAMILIES = {
    "exponential": Family(lives.Exponential, [[0]]),
    "weibull": Family(lives.Weibull, [[0, 0]], ("exponential",), positive_times=True),
    "log-normal": Family(lives.LogNormal, [[0, 0]], positive_times=True),
    "log-logistic": Family(lives.LogLogistic, [[0, 0]], positive_times=True),
    "gompertz": Family(lives.Gompertz, [[0, 0]], ("exponential",)),
    "gompertz-makeham": Family(
        lives.GompertzMakeham, [[0, 0, 0], [-2, 1, 0.6], [0, -2, 0.7]], edge=("gompertz",)
    ),
    "feigl-zelen": Family(lives.ExponentialByMean, [[1]]),
}


@dataclass(frozen=True, eq=False)
class Margin:
    """One life to fit: that of a cause, of pooled causes, or of a common shock."""

    label: Any
    outcomes: Bools
    family: str

    def parameters(self, records: Records, width: int) -> list[Parameter]:
        failures = records.failures(self.outcomes)
        rate = np.maximum(failures, _NONE) / records.exposure
        scales: dict[str, tuple[Any, Floats]] = {
            "rate": ("log", rate),
            "scale": ("log", 1 / rate),
            "mean": ("positive", 1 / rate),
            "shape": ("log", np.ones_like(rate)),
            "sigma": ("log", np.ones_like(rate)),
            "growth": ("linear", 1 / records.mean_time),
            "constant": ("square", rate),
        }
        names = [field.name for field in fields(FAMILIES[self.family].life)]
        first, *rest = (Parameter(name, self.label, *scales[name], failures) for name in names)
        return [replace(first, width=width), *rest]


def make_lives(margins: Sequence[Margin], values: Iterator[Any], shared: bool) -> list[lives.Life]:
    """The lives, taking their parameters in turn from `values`; a `shared` shape comes last."""
    if shared:
        scales, shape = [next(values) for _ in margins], next(values)
        return [lives.Weibull(scale, shape) for scale in scales]
    kinds = [FAMILIES[margin.family].life for margin in margins]
    return [kind(*(next(values) for _ in fields(kind))) for kind in kinds]


def since_entry(
    log_survival: Callable[[Floats], Floats], records: Records, at_exit: Floats
) -> Floats:
    return at_exit if records.entry is None else at_exit - log_survival(records.entry)


def independent_blocks(
    margins: Sequence[Margin], records: Records, width: int, shared: bool
) -> list[Block]:
    """A block for each life, as the likelihood factors; or one for all, if they share a shape."""
    if not shared:
        return [
            _block([margin], margin.parameters(records, width), FAMILIES[margin.family].guesses)
            for margin in margins
        ]
    scales, shapes = zip(*(margin.parameters(records, width) for margin in margins), strict=True)
    shape = replace(shapes[0], cause=None, failures=sum(one.failures for one in shapes))
    return [_block(margins, [*scales, shape], [[0] * (len(margins) + 1)], shared=True)]


def _block(
    margins: Sequence[Margin],
    parameters: Sequence[Parameter],
    guesses: Sequence[Sequence[float]],
    shared: bool = False,
) -> Block:
    def log_likelihood(records: Records, values: Sequence[Any]) -> Floats:
        terms = np.zeros(len(records.time))
        for margin, life in zip(margins, make_lives(margins, iter(values), shared), strict=True):
            terms += since_entry(life.log_survival, records, life.log_survival(records.time))
            terms += np.where(margin.outcomes[records.outcome], life.log_hazard(records.time), 0.0)
        return terms

    return Block(parameters, log_likelihood, guesses)
