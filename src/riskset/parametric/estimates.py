"""Searching a block for its highest maximum, and the covariance of what is found."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Bools, Floats
from riskset.base.linalg import principal_axes
from riskset.parametric.newton import FLAT, Derivatives, Maximum, differentiate, maximise
from riskset.parametric.parameters import Block, Parameter, spans_of
from riskset.parametric.records import Records

# Working values of the dependence at which to look for rival maxima.
SURVEYED: Floats = np.arcsin(np.sqrt(np.linspace(0.04, 0.9, 6)))
_AT_END = 1e-3
_FLAT_CURVATURE = 1e-10


@dataclass(frozen=True, eq=False)
class Estimate:
    """A block's working coefficients in every group."""

    block: Block
    maximum: Maximum
    covariance: Floats  # vast along directions in which the likelihood is flat
    flat: Floats  # that vast part
    at_end: Bools  # (groups, parameters)
    slopes: list[Floats]  # of each record's term, kept only for robust errors
    # (groups, SURVEYED): the profile log-likelihood, if the block has a dependence.
    survey: Floats | None

    def undetermined(self, contrast: Floats) -> Bools:
        """Per group, whether the data leave this combination of coefficients free to run off."""
        variance, flat = (contrast @ matrix @ contrast for matrix in (self.covariance, self.flat))
        return np.asarray((variance > 50**2 * (contrast @ contrast)) | (flat > 0.99 * variance))


def estimate(block: Block, records: Records) -> Estimate:
    maximum, survey = _search(block, records)
    coefficients = maximum.coefficients
    at_end = np.zeros((len(coefficients), len(block.parameters)), dtype=bool)
    for index, (parameter, span) in enumerate(zip(block.parameters, block.spans, strict=True)):
        working = parameter.unfold(coefficients[:, span.start])
        for end in parameter.ends:
            near = np.abs(working - end) < _AT_END
            working[near], at_end[near, index] = end, True
        coefficients[:, span.start] = working
    information, slopes = _information(block, records, coefficients)
    widths = [parameter.width for parameter in block.parameters]
    free = np.repeat(_told(block) & ~at_end, widths, axis=1)
    kept = free[:, :, None] & free[:, None, :]
    # Fixed coefficients get a unit curvature of their own, and then lose their variance.
    usable = kept & maximum.converged[:, None, None]
    curvatures, axes = principal_axes(np.where(usable, information, np.eye(block.width)))

    def inverse(reciprocals: Floats) -> Floats:
        return np.asarray(kept * np.einsum("gik,gk,gjk->gij", axes, reciprocals, axes))

    covariance = inverse(1 / np.where(curvatures < FLAT, _FLAT_CURVATURE, curvatures))
    flat = inverse((curvatures < FLAT) / _FLAT_CURVATURE)
    slopes = [] if records.squared_weight is None else slopes
    return Estimate(block, maximum, covariance, flat, at_end, slopes, survey)


def joint_covariance(estimates: Sequence[Estimate], records: Records) -> Floats:
    """(groups, coefficients, coefficients) over all blocks: the sandwich, if there are weights."""
    parameters = all_parameters(estimates)
    spans = spans_of(parameters)
    inverse = np.zeros((len(records.groups), spans[-1].stop, spans[-1].stop))
    first = 0
    for one in estimates:
        span = slice(first, first := first + one.block.width)
        inverse[:, span, span] = one.covariance
    if records.squared_weight is None:
        return inverse
    slopes = [np.nan_to_num(slope) for one in estimates for slope in one.slopes]
    meat = np.zeros_like(inverse)
    for a, b in itertools.product(range(len(spans)), repeat=2):
        squares = records.squared_weight * slopes[a] * slopes[b]
        meat[:, spans[a], spans[b]] = records.products(
            squares, parameters[a].width, parameters[b].width
        )
    return np.asarray(inverse @ meat @ inverse)


def all_parameters(estimates: Sequence[Estimate]) -> list[Parameter]:
    return [parameter for one in estimates for parameter in one.block.parameters]


def _told(block: Block) -> Bools:
    """(groups, parameters): whether any failure tells of the parameter."""
    return np.array([parameter.failures > 0 for parameter in block.parameters]).T


def _information(
    block: Block, records: Records, coefficients: Floats
) -> tuple[Floats, list[Floats]]:
    def at(own: Records, point: Floats) -> Derivatives:
        blunt, free = np.ones((len(point), len(block.parameters))), np.eye(block.width)
        found = differentiate(block, own, point, blunt, free)
        sharp = found.sharpness.max() > 3
        return differentiate(block, own, point, found.sharpness, free) if sharp else found

    size = len(coefficients)
    batches = (
        [np.ones(size, dtype=bool)] if block.batched else np.equal.outer(*[np.arange(size)] * 2)
    )
    parts = [at(records.only(batch), coefficients[batch]) for batch in batches]
    slopes = [np.concatenate(each) for each in zip(*(part.slopes for part in parts), strict=True)]
    return np.nan_to_num(np.concatenate([part.information for part in parts])), slopes


def _search(block: Block, records: Records) -> tuple[Maximum, Floats | None]:
    starts, baselines = [], [span.start for span in block.spans]
    for guess in block.guesses:
        starts.append(np.zeros((len(records.groups), block.width)))
        starts[-1][:, baselines] = np.where(_told(block), guess, block.guesses[0])
    if block.simpler:
        fitted = np.hstack([_search(one, records)[0].coefficients for one in block.simpler])
        starts.insert(0, np.hstack([fitted, starts[0][:, fitted.shape[1] :]]))
    if not block.parameters[-1].is_dependence:
        return _highest([maximise(block, records, start) for start in starts]), None

    # The likelihood of a dependence often has several maxima, so survey its profile first.
    others, points, start = np.eye(block.width)[:, :-1], [], starts[0]
    for working in SURVEYED:
        start[:, -1] = working
        points.append(maximise(block, records, start, others))
        start = np.where(points[-1].converged[:, None], points[-1].coefficients, starts[0])
    survey = np.stack([point.log_likelihood for point in points], axis=1)
    solutions = np.stack([point.coefficients for point in points], axis=1)
    padded = np.pad(survey, ((0, 0), (1, 1)), constant_values=-np.inf)
    peaks = (survey >= padded[:, :-2]) & (survey >= padded[:, 2:])
    ranked = np.argsort(np.where(peaks, -survey, np.inf), axis=1)[:, : peaks.sum(axis=1).max()]
    rows = np.arange(len(survey))
    return _highest([maximise(block, records, solutions[rows, top]) for top in ranked.T]), survey


def _highest(found: Sequence[Maximum]) -> Maximum:
    """In each group the highest true maximum, or failing that the highest point."""
    heights = np.array([one.log_likelihood for one in found])
    converged = np.array([one.converged for one in found])
    best = np.where(converged | ~converged.any(axis=0), heights, -np.inf).argmax(axis=0)
    chosen = best, np.arange(len(best))
    coefficients = np.array([one.coefficients for one in found])
    return Maximum(coefficients[chosen], heights[chosen], converged[chosen])
