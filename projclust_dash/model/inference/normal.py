"""Fitting one normal outcome, whose effects are integrated out."""

from typing import Any

import numpy as np

from projclust_dash.model.design import Design
from projclust_dash.model.inference.compiled.sampling import by_approximation, by_hmc
from projclust_dash.model.inference.compiled.target import Target
from projclust_dash.model.inference.coordinates import Coordinates, centred_coordinates
from projclust_dash.model.inference.engines import embedded
from projclust_dash.model.inference.engines.common import MIXED, Chains, Draws, Sampling
from projclust_dash.model.inference.forms import SubjectSplit, likelihood_data, split_subjects
from projclust_dash.model.inference.pilot import pilot_estimate
from projclust_dash.model.inference.plan import APPROXIMATION, COMPILED, NUTS, Plan
from projclust_dash.model.inference.stretch import stretched
from projclust_dash.model.parameters import GeneralParameters, Parameters


class NormalFit:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._mode, self.converged = find_mode(plan)
        self.mode = GeneralParameters(*self._mode[:2], np.array([self._mode.sigma]))
        self.mode_subjects = plan.mode_split[1]

    def sample(self, sampler: str, sampling: Sampling) -> Draws | None:
        """Draw with this sampler. Returns None where the approximation fails its check."""
        design, options = self._plan.design, self._plan.options
        chains: Chains | None
        if sampler == NUTS:
            data, coordinates = stan_data(design, self._mode, self._plan.split)
            chains = sampling.stan(MIXED, stretched(data))
        else:
            coordinates = centred_coordinates(design, self._mode)
            target = Target.of(design, coordinates, np.arange(design.dataset.n_subjects))
            draw = by_approximation if sampler == APPROXIMATION else by_hmc
            chains = draw(target, options, sampling)
        return Draws(_parameters(chains, coordinates), chains) if chains else None


def _parameters(chains: Chains, coordinates: Coordinates) -> GeneralParameters:
    covariance = np.stack([coordinates.covariance(each) for each in chains.draws["factor_rows"]])
    beta, sigma = np.array(chains.draws["beta"]), np.array(chains.draws["sigma"])
    return GeneralParameters(beta, covariance, sigma[..., None])


def stan_data(
    design: Design, estimate: Parameters, split: SubjectSplit | None = None
) -> tuple[dict[str, Any], Coordinates]:
    """Everything the Stan program reads, in coordinates centred on ``estimate``."""
    split = split or split_subjects(design)
    coordinates = centred_coordinates(design, estimate)
    return likelihood_data(design, split, estimate) | coordinates.data, coordinates


def find_mode(plan: Plan) -> tuple[Parameters, bool]:
    """Return the posterior mode, and whether the search converged.

    It uses no missing-value parameters, which would bias sigma.
    """
    design, split, pilot = plan.design, plan.mode_split[0], pilot_estimate(plan.design)
    if plan.mode_engine == COMPILED:
        coordinates = centred_coordinates(design, pilot)
        target = Target.of(design, coordinates, np.concatenate([*split.grids, split.irregular]))
        target, converged = target.at_mode()
        found = target.variables(np.zeros(target.size))
    else:
        data, coordinates = stan_data(design, pilot, split)
        found, converged = embedded.mode(data)
    covariance = coordinates.covariance(found["factor_rows"])
    return Parameters(found["beta"], covariance, found["sigma"].item()), converged
