"""A formula's columns, made uncorrelated and of unit variance for the search."""

from dataclasses import dataclass

import numpy as np

from riskset.base.arrays import Floats
from riskset.data.lifetimes import Lifetimes
from riskset.formulas.design import Encoding, build_design


@dataclass(frozen=True, eq=False)
class Covariates:
    encoding: Encoding
    centre: Floats
    whitening: Floats

    def design(self, matrix: Floats) -> Floats:
        """(1 + columns, rows): the working design of the formula's (rows, columns) matrix."""
        design = np.ones((1 + len(self.centre), len(matrix)))
        np.matmul(self.whitening, (matrix - self.centre).T, out=design[1:])
        return design

    @property
    def contrasts(self) -> Floats:
        """Turns working coefficients into the baseline, where all terms are 0, and the effects."""
        contrasts = np.eye(1 + len(self.centre))
        contrasts[1:, 1:] = self.whitening.T
        contrasts[0, 1:] = -self.whitening @ self.centre
        return contrasts


def read_covariates(lives: Lifetimes, formula: str) -> tuple[Covariates, Floats]:
    """The covariates, and the working design of the lifetimes' rows."""
    design = build_design(lives, formula)
    centre = design.matrix.mean(axis=0)
    centred = design.matrix - centre
    root = np.linalg.cholesky(centred.T @ centred / len(centred))
    covariates = Covariates(design.encoding, centre, np.linalg.inv(root))
    return covariates, covariates.design(design.matrix)
