"""Fitting counts, yes-or-no outcomes and several outcomes: the mode, and then NUTS."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.model.design import Design
from projclust_dash.model.inference.diagnostics import diagnose
from projclust_dash.model.inference.engines.common import JOINT, Chains, Program
from projclust_dash.model.inference.joint_data import joint_data
from projclust_dash.model.inference.laplace import Laplace
from projclust_dash.model.inference.maximum import maximise_student
from projclust_dash.model.joint import approximation_name
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.posterior import Posterior

MODE_SUBJECTS = 5000  # with more, the quick look is found from a random sample of this many


class JointFit:
    def __init__(self, design: Design, options: ModelOptions) -> None:
        if options.noise == "student":
            design = Design.of_parts(
                [
                    part
                    if part.family.discrete
                    else replace(part, weights=maximise_student(part.alone()).design.weights)
                    for part in design.parts
                ]
            )
        self._design, self._options = design, options
        subjects = np.sort(
            np.random.default_rng(0).permutation(design.dataset.n_subjects)[:MODE_SUBJECTS]
        )
        self._model = Laplace(design, subjects)
        self._mode = self._model.mode().point

    def quick_look(self) -> Posterior:
        return replace(
            self._posterior(self._mode[None, None], approximation_name(self._design)),
            fitted_subjects=self._model.data.n,
        )

    def sampled(self, sample: Callable[[Program, dict[str, Any]], Chains]) -> Posterior:
        whole = self._model.data.n == self._design.dataset.n_subjects
        model = self._model if whole else Laplace(self._design)
        chains = sample(JOINT, joint_data(model, self._mode if whole else model.mode().point))
        found = self._posterior(np.array(chains.draws["free"]), chains.version)
        estimated = found.family_arrays["dispersions"][..., model.dispersed]
        everything = np.concatenate([found.beta, estimated, found.packed_covariance], axis=2)
        return replace(
            found, diagnostics=diagnose(everything, chains.divergences, chains.depth_hits)
        )

    def _posterior(self, points: Floats, version: str) -> Posterior:
        beta, covariance, dispersions = self._model.parameters(points)
        arrays = np.array(beta), np.array(dispersions[..., 0]), covariance[..., *self._model.lower]
        return Posterior(
            self._design, self._options, *arrays, None, 0.0, version, {"dispersions": dispersions}
        )
