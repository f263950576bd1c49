"""Measurements, with normal noise. The values are standardised, and the parameter is sigma."""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.data import Dataset
from projclust_dash.model.checks.faults import Fault, Replicates
from projclust_dash.model.checks.measurements import fit_faults, impossible, scale_faults
from projclust_dash.model.families import kernels
from projclust_dash.model.families.base import Family, Terms, normal_constants


class Gaussian(Family):
    name, words, label, link = "gaussian", "normal", "Measurements", "identity"
    passed = (
        "The model follows the data, no single subject dominates it, and the values do not pile up "
        "at either end."
    )
    parameters, has_dispersion = ("Noise (sigma)",), True
    prior_scale = 1.0
    largest_default_size: int | None = None
    exact = has_density = standardised = takes_logarithm = takes_student_noise = True

    def scaling(self, dataset: Dataset) -> tuple[float, float]:
        return float(dataset.values.mean()), float(dataset.values.std(ddof=1)) or 1.0

    def terms(self, dataset: Dataset, centre: float, unit: float) -> Terms:
        return Terms.plain(kernels.NORMAL, (dataset.values - centre) / unit, -np.log(unit))

    def constants(self, terms: Terms, parameters: Floats) -> Floats:
        return normal_constants(terms.codes == kernels.NORMAL, parameters[0])

    def mean(self, eta: Floats, parameters: Floats, variance: Floats | float = 0.0) -> Floats:
        return eta

    def simulate(self, eta: Floats, parameters: Floats, rng: np.random.Generator) -> Floats:
        return eta + parameters[0] * rng.standard_normal(len(eta))

    def faults(self, replicates: Replicates) -> list[Fault]:
        dataset, noise = replicates.dataset, float(np.mean(replicates.parameter_draws() ** 2))
        of_scale = scale_faults(dataset, np.sqrt(noise) * self.scaling(dataset)[1])
        if not of_scale and impossible(dataset, replicates.new_values()):  # which is far cheaper
            of_scale = impossible(dataset, replicates.centred_values())
        return [*of_scale, *fit_faults(dataset, 1 - noise)]

    def reason(self, dataset: Dataset) -> str:
        return "Took the values as measurements"

    def description(self, dataset: Dataset) -> str:
        return "normal noise"

    def eta_words(self, dataset: Dataset) -> str:
        return dataset.value_title

    def estimates(self, parameters: Floats, unit: float) -> dict[str, Floats]:
        return {"noise SD": parameters[..., 0] * unit}
