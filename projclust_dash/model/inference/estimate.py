"""How long a fit will take, from the data's shape alone. Good to a factor of about three."""

import math
from dataclasses import replace

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.model.design import Design
from projclust_dash.model.inference.compiled.sampling import MANY, suits
from projclust_dash.model.inference.forms import split_subjects
from projclust_dash.model.options import ModelOptions

LONG_SECONDS = 600  # beyond this, the quick look is offered

_STEPS = 32  # gradients in a typical iteration of NUTS


def sampling_seconds(dataset: Dataset, options: ModelOptions, cores: int) -> float:
    """For resolved options. The costs of a gradient are in microseconds, on a 3 GHz core."""
    design = Design.of(dataset, options)
    rounds = math.ceil(options.chains / cores) * (options.warmup + options.draws)
    if design.joint:
        effects = design.basis.size * len(design.parts)
        rows = sum(
            part.dataset.n_observations * (0.06 if part.family.code == 2 else 0.025)
            for part in design.parts
        )
        return (
            1
            + rounds * _STEPS * (rows + 0.004 * dataset.n_subjects * effects * (effects + 4)) / 1e6
        )
    if options.noise == "student":
        design = replace(design, weights=np.ones(dataset.n_observations))
    q, w, split = design.basis.size, 1 + design.n_fixed, split_subjects(design)
    if suits(design, split, options):
        gradient = 5 + dataset.n_subjects * (0.03 + 0.0015 * q**2 + 0.00006 * q**3)
        if dataset.n_subjects >= max(MANY, 400 * q**2):  # the approximation is likely to pass
            return 1 + options.chains * options.draws / cores * gradient / 1e6
        return 1 + rounds * (8 + q / 2) * gradient / 1e6
    gradient = 3 + 0.03 * q**2
    for members in split.grids:
        gradient += 2 + 0.0008 * q**2 * (q + min(len(members), q * w))
    gradient += len(split.incomplete) * len(split.grid_times) * (0.015 + 0.0005 * q)
    gradient += len(split.irregular) * (0.3 + 0.0075 * (q + w) ** 2)
    return 1 + rounds * _STEPS * gradient / 1e6


def duration_words(seconds: float) -> str:
    if seconds < 10:
        return "a few seconds"
    if seconds < 80:
        return f"about {10 * round(seconds / 10)} seconds"
    if seconds < 5400:
        return f"about {max(2, round(seconds / 60))} minutes"
    return f"about {max(2, round(seconds / 3600)):,} hours"
