"""Measurements, with normal noise. The values are standardised, and the parameter is sigma."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.model.checks.measurements import measurement_warnings
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Replicates


class Gaussian(Family):
    name, words, label, link = "gaussian", "normal", "Measurements", "identity"
    passed = (
        "The model follows the data, simulates no impossible values, and rests on no one subject."
    )
    parameters = ("Noise (sigma)",)
    code, approximation, prior_scale = kernels.GAUSSIAN, kernels.EXACT, 1.0
    largest_default_size = None
    standardised = takes_logarithm = takes_student_noise = True

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        return float(dataset.values.mean()), float(dataset.values.std(ddof=1)) or 1.0

    def mean(self, eta: Floats, parameters: Floats) -> Floats:
        return eta

    def variance(self, mean: Floats) -> Floats:
        return np.ones_like(mean)

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        return eta + parameters[0] * rng.standard_normal(len(eta))

    def constant(self, y: Floats, parameters: Floats) -> float:
        return -len(y) * float(np.log(np.sqrt(2 * np.pi) * parameters[0]))

    def derivatives(
        self, y: Floats, eta: Floats, parameters: Floats, weights: Floats
    ) -> list[tuple[Floats, Floats, Floats]]:
        curvature = weights / parameters[0] ** 2
        return [(curvature * (y - eta) ** 2 - 1, -2 * curvature * (y - eta), -2 * curvature)]

    def warnings(self, replicates: Replicates) -> list[str]:
        explained = 1 - float(np.mean(replicates.parameter_draws() ** 2))
        return measurement_warnings(replicates.dataset, replicates.new_values(), explained)

    def description(self, dataset: Dataset) -> str:
        return "normal noise"

    def estimates(self, parameters: Floats, unit: float) -> dict[str, str]:
        return {"Noise (sigma)": f"{parameters[0] * unit:.4g} ({parameters[0]:.3f} standardised)"}
