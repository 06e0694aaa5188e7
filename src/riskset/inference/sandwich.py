"""Robust covariances: each row's influence, summed within independent units, then squared.

This is the infinitesimal jackknife; for a fit it is Lin and Wei's (1989) sandwich.
"""

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.data.units import IndependentUnits


def robust_covariance(units: IndependentUnits, influence: Floats) -> Floats:
    """The covariance matrix of estimates, from their (estimates, rows) influences."""
    terms = units.terms(influence)
    return terms @ terms.T


def sandwich(bread: Floats, units: IndependentUnits, scores: Floats) -> Floats:
    """I⁻¹ (Σ UUᵀ) I⁻¹, from the inverse information and the (parameters, rows) scores."""
    covariance = bread @ robust_covariance(units, scores) @ bread
    return (covariance + covariance.T) / 2


def covariance_by_group(
    units: IndependentUnits, group: Ints, n_groups: int, first: Floats, second: Floats
) -> Floats:
    """Per group, the covariance of two estimates that each rest on the group's own rows."""
    units, _, group = units.within(group, n_groups)
    products = units.terms(first) * units.terms(second)
    return np.asarray(np.bincount(group, products, n_groups), dtype=float)
