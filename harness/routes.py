"""One model by the fast route and by Stan, to set their posteriors side by side."""

from dataclasses import dataclass

import numpy as np

from projclust_dash import Dataset, ModelOptions
from projclust_dash.arrays import Floats
from projclust_dash.model import resolve_options
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.inference.engines.common import Sampling
from projclust_dash.model.inference.general import GeneralFit
from projclust_dash.model.inference.plan import Plan
from projclust_dash.numerics.threads import serial_blas


def route_draws(
    dataset: Dataset, options: ModelOptions, sampler: str, cores: int = 2
) -> Floats | None:
    """Draws of beta, G's lower triangle and the families' parameters; None if the route refuses."""
    plan = Plan.of(dataset, options := resolve_options(dataset, options))

    def quiet(*_: object) -> None:
        pass

    def stan(program, data):
        return embedded.sample(program, data, options, cores, quiet)

    with serial_blas():
        if not (found := GeneralFit(plan).sample(sampler, Sampling(stan, cores, quiet))):
            return None
    beta, covariance, family = found.parameters
    lower = covariance[..., *np.tril_indices(covariance.shape[-1])]
    every = np.concatenate([beta, lower, family[..., plan.design.estimated_parameters]], axis=2)
    return every.reshape(-1, every.shape[2])


@dataclass(frozen=True)
class Gap:
    """The worst over the parameters."""

    mean: float  # in Stan's standard deviations
    width: float  # of the 95% interval, as a share of Stan's

    @classmethod
    def between(cls, ours: Floats, stans: Floats) -> "Gap":
        widths = [
            np.ptp(np.quantile(each, [0.025, 0.975], axis=0), axis=0) for each in (ours, stans)
        ]
        means = np.abs(ours.mean(0) - stans.mean(0)) / stans.std(0)
        return cls(float(means.max()), float(np.abs(widths[0] / widths[1] - 1).max()))
