"""The parameters of the population."""

from typing import NamedTuple

import numpy as np

from projclust_dash.arrays import Floats

SIGMA_FLOOR = 0.001  # the least that sigma, or any other parameter of a family, can be


class Parameters(NamedTuple):
    """One value of theta, on the standardised scale."""

    beta: Floats  # (p,)
    covariance: Floats  # G, (q, q)
    sigma: float

    @property
    def contrast(self) -> Floats:
        """[1, -beta], which turns W = [y, X] into residuals."""
        return np.concatenate([[1.0], -self.beta])


class GeneralParameters(NamedTuple):
    """The parameters of any model, of one outcome or several. Leading axes may count draws."""

    beta: Floats  # each outcome's in turn
    covariance: Floats  # G, (Q, Q), where Q is q times the outcomes
    family: Floats  # each family's parameters in turn, laid out as ``Design.parameter_slices``


class ParameterDraws(NamedTuple):
    """Several values of theta, each stacked along a first axis."""

    beta: Floats  # (draws, p)
    covariance: Floats  # (draws, q, q)
    sigma: Floats  # (draws,)
