"""Two dependent net lives with the margins in `truth`, drawn without riskset's copulas."""

import numpy as np
from scipy import integrate, optimize

import riskset as rs
from calibration import truth
from calibration.samples import Sampler
from calibration.scenarios import Floats


def net_lives(sampler: Sampler, copula: str, tau: float) -> tuple[Floats, Floats]:
    first, second = _PAIRS[copula](sampler, tau)
    return truth.time_reaching(first / truth.SHARE), truth.time_reaching(second / (1 - truth.SHARE))


def dependent_lives(sampler: Sampler, copula: str, tau: float) -> rs.Lifetimes:
    """Causes "a" and "b". Those that strike at one recorded time are both recorded."""
    a, b = map(sampler.scenario.record, net_lives(sampler, copula, tau))
    time = np.minimum(np.minimum(a, b), sampler.scenario.record(sampler.losses()))
    columns = {"time": time, "a": a == time, "b": b == time}
    return sampler.lives(columns, event=["a", "b"])


# Each gives two unit exponentials whose survival functions the copula joins.


def _clayton(sampler: Sampler, tau: float) -> tuple[Floats, Floats]:
    """By inverting the conditional law of the second."""
    theta = 2 * tau / (1 - tau)
    first, spread = sampler.exponentials(), np.expm1(sampler.exponentials() * theta / (1 + theta))
    return first, np.log1p(np.exp(theta * first) * spread) / theta


def _gumbel(sampler: Sampler, tau: float) -> tuple[Floats, Floats]:
    """By splitting a radius, which is a gamma variable of shape 2 with chance 1 − tau, else 1."""
    radius = sampler.rng.gamma(1 + (sampler.rng.random(sampler.size) < 1 - tau))
    share = sampler.rng.random(sampler.size)
    return radius * share ** (1 - tau), radius * (1 - share) ** (1 - tau)


def _frank(sampler: Sampler, tau: float) -> tuple[Floats, Floats]:
    """By inverting the conditional law of the second."""

    def tau_of(theta: float) -> float:
        debye = integrate.quad(lambda x: x / np.expm1(x), 0, theta)[0] / theta
        return float(1 - 4 * (1 - debye) / theta)

    theta = np.sign(tau) * optimize.brentq(lambda theta: tau_of(theta) - abs(tau), 0.01, 100)
    u, w = sampler.rng.random((2, sampler.size))
    v = -np.log1p(w * np.expm1(-theta) / (w + (1 - w) * np.exp(-theta * u))) / theta
    return -np.log(u), -np.log(v)


_PAIRS = {"clayton": _clayton, "gumbel": _gumbel, "frank": _frank}
