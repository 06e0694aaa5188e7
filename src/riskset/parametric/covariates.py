"""A formula's columns, centred in each group and made uncorrelated for the search."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats, Ints
from riskset.data.lifetimes import Lifetimes
from riskset.formulas.design import Encoding, build_design


@dataclass(frozen=True, eq=False)
class Covariates:
    encoding: Encoding
    centres: Floats  # (groups, columns)
    whitening: Floats

    def design(self, matrix: Floats, group: Ints | int) -> Floats:
        """(1 + columns, rows): the working design of the formula's (rows, columns) matrix."""
        design = np.ones((1 + len(self.whitening), len(matrix)))
        np.matmul(self.whitening, (matrix - self.centres[group]).T, out=design[1:])
        return design

    @property
    def contrasts(self) -> Floats:
        """Per group, turns working coefficients into the baseline, at terms of 0, and effects."""
        contrasts = np.tile(np.eye(1 + len(self.whitening)), (len(self.centres), 1, 1))
        contrasts[:, 1:, 1:] = self.whitening.T
        contrasts[:, 0, 1:] = -self.centres @ self.whitening.T
        return contrasts


def read_covariates(lives: Lifetimes, formula: str) -> tuple[Covariates, Floats]:
    """The covariates, and the working design of the lifetimes' rows.

    The failures set the centre and the scale, since the information lies where they do. A loss
    with a wild value, or a group far from the others, then costs no precision.
    """
    design, rows, size = build_design(lives, formula), lives.rows, len(lives.group_labels)
    matrix, failed = design.matrix, (rows.outcome > 0).astype(float)
    if rows.group is None:
        centres = (failed @ matrix / max(failed.sum(), 1))[None]
    else:
        counted = failed + (np.bincount(rows.group, failed, size) == 0)[rows.group]
        sums = np.array([np.bincount(rows.group, x * counted, size) for x in matrix.T]).T
        centres = sums / np.maximum(np.bincount(rows.group, counted, size), 1)[:, None]
    group = 0 if rows.group is None else rows.group
    centred = matrix - centres[group]
    squares, rounding = centred * centred, 1e-24 * (centres**2).max(axis=0)
    variance = failed @ squares / max(failed.sum(), 1)
    distance = squares @ (1 / np.where(variance > rounding, variance, np.inf))
    centred /= np.sqrt(1 + distance / (4 * len(variance)))[:, None]
    moments = centred.T @ centred / len(centred)
    diagonal = np.diag(moments)
    # A term can be constant, or collinear, within every group; the fit then says so.
    root = np.linalg.cholesky(moments + np.diag(np.where(diagonal > rounding, 1e-10 * diagonal, 1)))
    covariates = Covariates(design.encoding, centres, np.linalg.inv(root))
    return covariates, covariates.design(matrix, group)
