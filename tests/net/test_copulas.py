import decimal
import math
from decimal import Decimal

import numpy as np
import pytest
from scipy.integrate import quad

from riskset import InputError
from riskset.net.copulas import FAMILIES, make_copula

TAUS = [-0.99, -0.5, -1e-12, 1e-12, 0.02, 0.04, 0.5, 0.99]
CASES = [(f, tau) for f in ("clayton", "gumbel", "frank") for tau in TAUS]
CASES = [("independence", 0.0), *((f, t) for f, t in CASES if f != "gumbel" or t > 0)]
LOG_U = np.array([-1e-12, -1e-3, -0.3, -0.7, -3.0, -15.0])


def exact_generator(family, theta, u):
    if family == "clayton":
        return (u**-theta - 1) / theta
    if family == "frank":
        return -(((-theta * u).exp() - 1) / ((-theta).exp() - 1)).ln()
    return (-u.ln()) ** (theta or 1)


@pytest.mark.parametrize(("family", "tau"), CASES)
def test_generator_and_slope_match_long_arithmetic(family, tau):
    copula = make_copula(family, tau)
    with decimal.localcontext(prec=260):
        theta, step = Decimal(copula.parameter), Decimal("1e-40")
        for log_u in LOG_U:
            u = Decimal(log_u).exp()
            here, there = (exact_generator(family, theta, x) for x in (u, u - step))
            slope = (there - here) / step
            assert copula.log_generator(log_u) == pytest.approx(float(here.ln()), 1e-11, 1e-11)
            assert copula.log_slope(log_u) == pytest.approx(float(slope.ln()), 1e-11, 1e-11)


@pytest.mark.parametrize(("family", "tau"), [*CASES, *((f, 0.999999) for f in list(FAMILIES)[1:])])
def test_inverse_undoes_generator(family, tau):
    copula = make_copula(family, tau)
    log_u = np.array([0.0, *LOG_U, -np.inf])
    np.testing.assert_allclose(copula.log_inverse(copula.log_generator(log_u)), log_u, rtol=1e-7)
    assert copula.tau == pytest.approx(tau, rel=1e-11, abs=1e-15)


@pytest.mark.parametrize(("family", "tau"), [(f, t) for f, t in CASES if abs(t) < 0.9])
def test_tau_is_the_integral_of_genest_and_mackay(family, tau):
    copula = make_copula(family, tau)

    def ratio(u):
        return math.exp(copula.log_generator(math.log(u)) - copula.log_slope(math.log(u)))

    assert 1 - 4 * quad(ratio, 0, 1, epsabs=1e-12)[0] == pytest.approx(tau, abs=1e-9)


@pytest.mark.parametrize(
    ("family", "tau", "joint"),
    [(f, 0.999999, 0.6) for f in ("clayton", "gumbel", "frank")]
    + [(f, -0.999999, 0.3) for f in ("clayton", "frank")],
)
def test_extreme_tau_reaches_the_frechet_bounds(family, tau, joint):
    found = make_copula(family, tau).log_joint(np.log([0.6, 0.7]))
    assert np.exp(found) == pytest.approx(joint, abs=1e-5)


def test_lowest_tau_falls_off_with_dimension():
    clayton, frank = FAMILIES["clayton"], FAMILIES["frank"]
    assert [clayton.lowest_tau(d) for d in (2, 3, 4)] == pytest.approx([-1, -1 / 3, -1 / 5])
    # The roots of 1 + z and 1 + 4z + z².
    assert frank.lowest_tau(3) == pytest.approx(frank(-math.log(2)).tau)
    assert frank.lowest_tau(4) == pytest.approx(frank(-math.log(3 - math.sqrt(3))).tau)
    assert -1e-20 < frank.lowest_tau(100) < 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("independence", 0.3), "means dependence"),
        (("gumbel", -0.1), "no negative"),
        (("clayton", -0.4, 3), "no tau below -0.3333"),
        (("frank", 1), "strictly between"),
        (("frank", 2), "from -1 to 1"),
        (("claytn", 0.2), "Did you mean 'clayton'"),
    ],
)
def test_impossible_copulas_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        make_copula(*arguments)
