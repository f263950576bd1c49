"""Fitting the general model: any family but the normal, or several outcomes together."""

import numpy as np

from projclust_dash.model.inference.engines.common import GENERAL, Draws, Sampling
from projclust_dash.model.inference.general_data import general_data
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.marginal import Marginal
from projclust_dash.model.inference.plan import APPROXIMATION, Plan

MODE_SUBJECTS = 5000  # with more, the quick look is found from a random sample of this many


class GeneralFit:
    def __init__(self, plan: Plan) -> None:
        self._design, self._options = plan.design, plan.options
        shuffled = np.random.default_rng(0).permutation(plan.design.dataset.n_subjects)
        self._model = Laplace(plan.design, np.sort(shuffled[:MODE_SUBJECTS]))
        self._point, self.mode, _, self.converged = self._model.mode()
        self.mode_subjects = self._model.data.n

    def sample(self, sampler: str, sampling: Sampling) -> Draws | None:
        """Draw with this sampler. Returns None where the approximation fails its checks."""
        if sampler == APPROXIMATION:  # on a model of its own, whose modes it moves
            marginal = Marginal(Laplace(self._design), self._point, sampling, self._options.seed)
            return marginal.draws(self._options)
        model, point = self._model, self._point
        if self.mode_subjects < self._design.dataset.n_subjects:
            model = Laplace(self._design)
            point = model.mode().point
        chains = sampling.stan(GENERAL, general_data(model, point))
        return Draws(model.parameters(np.array(chains.draws["free"])), chains)
