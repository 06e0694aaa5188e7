"""Archimedean copulas, C(u₁, ..., u_d) = φ⁻¹(φ(u₁) + ... + φ(u_d)), joining survival functions.

Everything is on the log scale. Under strong dependence the generator φ overflows or underflows
long before the copula stops being useful, and log u keeps its precision at both ends.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy
from numpy.typing import ArrayLike

from riskset.base.arrays import Floats
from riskset.base.errors import InputError, check_choice, check_number

# A smaller tau changes no digit of any result.
_NEGLIGIBLE_TAU = 1e-20
_LOG_HALF = -math.log(2)


@dataclass(frozen=True)
class Copula:
    """Independence, φ(u) = −log u, and the base of the other families. See `make_copula`."""

    family: ClassVar[str] = "independence"
    parameter: Any = 0.0  # a float or, from `stack_copulas`, one for each place on the last axis

    @property
    def tau(self) -> float:
        """Kendall's tau between any two of the lives."""
        return 0.0

    @staticmethod
    def parameter_for(tau: float) -> float:
        return 0.0

    @classmethod
    def lowest_tau(cls, dimension: int) -> float:
        """The least tau at which the family is a copula of this many lives."""
        return 0.0

    def log_generator(self, log_u: ArrayLike) -> Floats:
        """log φ(u): −inf at u = 1."""
        with np.errstate(all="ignore"):
            return self._log_generator(np.asarray(log_u, dtype=float))

    def log_inverse(self, log_s: ArrayLike) -> Floats:
        """log φ⁻¹(s), which undoes `log_generator`: −inf where s is φ(0) or more."""
        with np.errstate(all="ignore"):
            return np.minimum(self._log_inverse(np.asarray(log_s, dtype=float)), 0.0)

    def log_slope(self, log_u: ArrayLike) -> Floats:
        """log(−φ′(u)). The inverse has derivative 1/φ′(φ⁻¹(s)), and ∂C/∂uⱼ = φ′(uⱼ)/φ′(C)."""
        with np.errstate(all="ignore"):
            return self._log_slope(np.asarray(log_u, dtype=float))

    def log_joint(self, log_u: ArrayLike, axis: int = -1) -> Floats:
        """log C(u₁, ..., u_d), with the lives along `axis`."""
        with np.errstate(all="ignore"):
            return self.log_inverse(np.logaddexp.reduce(self.log_generator(log_u), axis=axis))

    def _log_generator(self, log_u: Floats) -> Floats:
        return np.log(-log_u)

    def _log_inverse(self, log_s: Floats) -> Floats:
        return -np.exp(log_s)

    def _log_slope(self, log_u: Floats) -> Floats:
        return -log_u


class Clayton(Copula):
    """φ(u) = (u^−θ − 1)/θ. The dependence is strongest among long lives."""

    family = "clayton"

    @property
    def tau(self) -> float:
        return float(self.parameter / (self.parameter + 2))

    @staticmethod
    def parameter_for(tau: float) -> float:
        return 2 * tau / (1 - tau)

    @classmethod
    def lowest_tau(cls, dimension: int) -> float:
        # θ ≥ −1/(d − 1): McNeil and Nešlehová (2009).
        return -1 / max(2 * dimension - 3, 1)

    def _log_generator(self, log_u: Floats) -> Floats:
        return _log_abs_expm1(-self.parameter * log_u) - _log_abs(self.parameter)

    def _log_inverse(self, log_s: Floats) -> Floats:
        theta: Floats = self.parameter
        scaled = log_s + _log_abs(theta)
        if np.all(theta > 0):
            return np.logaddexp(0.0, scaled) / -theta
        return _log_abs_expm1(np.minimum(scaled, 0.0)) / -theta

    def _log_slope(self, log_u: Floats) -> Floats:
        return _log_power(log_u, -self.parameter - 1)


class Gumbel(Copula):
    """φ(u) = (−log u)^θ. The dependence is strongest among short lives, and never negative."""

    family = "gumbel"

    @property
    def tau(self) -> float:
        return float(1 - 1 / self.parameter)

    @staticmethod
    def parameter_for(tau: float) -> float:
        return 1 / (1 - tau)

    def _log_generator(self, log_u: Floats) -> Floats:
        return np.asarray(self.parameter * np.log(-log_u))

    def _log_inverse(self, log_s: Floats) -> Floats:
        return np.asarray(-np.exp(log_s / self.parameter))

    def _log_slope(self, log_u: Floats) -> Floats:
        return _log_abs(self.parameter) + _log_power(np.log(-log_u), self.parameter - 1) - log_u


class Frank(Copula):
    """φ(u) = −log((e^−θu − 1)/(e^−θ − 1)). Short and long lives are equally dependent."""

    family = "frank"

    @property
    def tau(self) -> float:
        return math.copysign(_frank_tau(abs(self.parameter)), self.parameter)

    @staticmethod
    def parameter_for(tau: float) -> float:
        size = abs(tau)
        # Solved for log θ, so that the precision is relative. tau(θ) lies in (1 − 4/θ, θ/9).
        log_theta = scipy.optimize.brentq(
            lambda guess: _frank_tau(math.exp(guess)) / size - 1,
            math.log(8 * size),
            math.log(8 / (1 - size)),
            xtol=1e-15,
        )
        return math.copysign(math.exp(log_theta), tau)

    @classmethod
    def lowest_tau(cls, dimension: int) -> float:
        if dimension <= 2:
            return -1.0
        # The d-th derivative of φ⁻¹ keeps its sign until 1 − e^−θ reaches the root nearest 0 of
        # the Eulerian polynomial. All its roots are real, so Newton's method from 0 finds that.
        eulerian = np.ones(1)
        for order in range(2, dimension):
            rank = np.arange(1, order + 1)
            eulerian = rank * np.append(eulerian, 0) + rank[::-1] * np.append(0, eulerian)
        root, slope = 0.0, np.polyder(eulerian)
        for _ in range(20):
            root -= float(np.polyval(eulerian, root) / np.polyval(slope, root))
        return cls(-math.log1p(-root)).tau

    def _log_generator(self, log_u: Floats) -> Floats:
        theta, u = self.parameter, np.exp(log_u)
        whole = _log_abs_expm1(np.asarray(-theta))
        log_ratio = _log_abs_expm1(-theta * u) - whole
        log_rest = _log_abs_expm1(theta * np.expm1(log_u)) - theta * u - whole
        rest = np.exp(log_rest)
        near_one = log_rest + np.where(rest > 0, np.log(-np.log1p(-rest) / rest), 0.0)
        return np.where(log_ratio < _LOG_HALF, np.log(-log_ratio), near_one)

    def _log_inverse(self, log_s: Floats) -> Floats:
        s = np.exp(log_s)
        log_rest = np.where(s > 1e-20, _log_abs_expm1(-s), log_s)
        u: Floats = _log_mixture(-self.parameter, -s, log_rest) / -self.parameter
        short_of_one: Floats = _log_mixture(self.parameter, log_rest, -s) / self.parameter
        return np.where(u < 0.5, np.log(u), np.log1p(-short_of_one))

    def _log_slope(self, log_u: Floats) -> Floats:
        theta: Floats = self.parameter
        return _log_abs(theta) - _log_abs_expm1(theta * np.exp(log_u))


FAMILIES: dict[str, type[Copula]] = {kind.family: kind for kind in (Copula, Clayton, Gumbel, Frank)}


def make_copula(family: str, tau: float, dimension: int = 2) -> Copula:
    """The copula of `dimension` lives with this Kendall's tau; independence if tau is 0."""
    check_choice("copula", family, FAMILIES)
    tau = check_number("tau", tau, -1, 1)
    kind = FAMILIES[family]
    if abs(tau) < _NEGLIGIBLE_TAU:
        return Copula()
    if kind is Copula:
        raise InputError(
            f"tau={tau:g} means dependence, but the copula is 'independence'. Choose the copula "
            "'clayton', 'gumbel' or 'frank', or leave tau out."
        )
    if abs(tau) == 1:
        raise InputError(f"tau must lie strictly between -1 and 1. Try {0.999 * tau:g}.")
    lowest = kind.lowest_tau(dimension)
    if tau < lowest:
        if kind is Gumbel:
            raise InputError(
                f"The Gumbel copula has no negative dependence; got tau={tau:g}. "
                "Use 'clayton' or 'frank'."
            )
        raise InputError(
            f"Among {dimension} causes the {family.title()} copula allows no tau below "
            f"{lowest:.4g}; got {tau:g}. Raise tau, or pool the causes into two."
        )
    return kind(kind.parameter_for(tau))


def stack_copulas(family: str, parameters: Floats) -> Copula:
    """Many copulas of a family, worked out together. Only Frank's may have negative dependence."""
    # The formulas reach independence only as a limit.
    negligible = np.abs(parameters) < _NEGLIGIBLE_TAU
    return FAMILIES[family](np.where(negligible, _NEGLIGIBLE_TAU, parameters))


def _log_abs(x: Floats) -> Floats:
    return np.log(np.abs(x))


def _frank_tau(theta: float) -> float:
    """1 − 4(1 − D(θ))/θ for θ ≥ 0, with D the first Debye function."""
    if theta < 0.3:
        square = theta * theta
        series = 1 / 52_920 - square * (1 / 2_721_600 - square / 131_725_440)
        return theta * (1 / 9 - square * (1 / 900 - square * series))
    rest = -math.expm1(-theta)
    integral = math.pi**2 / 6 + theta * math.log(rest) - float(scipy.special.spence(rest))
    return 1 - 4 / theta * (1 - integral / theta)


def _log_abs_expm1(x: Floats) -> Floats:
    """log |eˣ − 1|."""
    size = np.abs(x)
    below_one = np.where(size < 1, np.log(-np.expm1(-size)), np.log1p(-np.exp(-size)))
    return np.maximum(x, 0.0) + below_one


def _log_mixture(x: Floats, log_p: Floats, log_rest: Floats) -> Floats:
    """log(p eˣ + 1 − p), given log p and log(1 − p)."""
    log_change = log_p + _log_abs_expm1(np.asarray(x))
    small = np.log1p(np.copysign(np.exp(log_change), x))
    return np.where(log_change < _LOG_HALF, small, np.logaddexp(log_p + x, log_rest))


def _log_power(log_base: Floats, exponent: Floats) -> Floats:
    return np.where(exponent == 0, 0.0, exponent * log_base)
