"""The route of a fit: what finds the mode, and which samplers are tried, in order.

It depends only on the data's shape and the options. The fit follows it, the estimate of the time
adds it up, and the report names the parts of it that ran.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.metadata import version

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.model.design import Design
from projclust_dash.model.evidence.approximate import approximation_name
from projclust_dash.model.inference.forms import SubjectSplit, split_for_mode, split_subjects
from projclust_dash.model.inference.resampling import TRIAL
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.parameters import SIGMA_FLOOR
from projclust_dash.model.posterior import Posterior

# The samplers. The first two are also the ``engine_version`` of the fits that they give.
APPROXIMATION, HMC, NUTS = "normal approximation", "compiled HMC", "Stan's NUTS"
COMPILED = "compiled gradient"

MANY = 2000  # subjects, from which the mode is compiled too, and the approximation is tried
VAST = 20_000  # subjects, from which other families' importance weights are usually equal
FEWEST = 50  # subjects; with fewer, Stan is quick
MANY_GENERAL, MOST_GENERAL_EFFECTS = (
    250,
    8,
)  # subjects and effects, for other families' approximation
LONG_SECONDS = 600  # beyond this, the quick look is offered
_NUTS_STEPS = 32  # gradients in a typical iteration


@dataclass(frozen=True, eq=False)
class Plan:
    design: Design
    options: ModelOptions  # resolved

    @classmethod
    def of(cls, dataset: Dataset, options: ModelOptions) -> "Plan":
        """Plan a fit before it starts. Ones stand in for any Student-t weights."""
        design = Design.of(dataset, options)
        if options.noise == "student" and not design.general:
            design = replace(design, weights=np.ones(dataset.n_observations))
        return cls(design, options)

    @cached_property
    def split(self) -> SubjectSplit:
        """The form of the likelihood that each subject takes in sampling."""
        return split_subjects(self.design)

    @cached_property
    def mode_split(self) -> tuple[SubjectSplit, int]:
        """The forms in the search for the mode, and how many subjects that search uses."""
        return split_for_mode(self.design)

    @property
    def mode_engine(self) -> str:
        """Name what gives the gradient in the search for the mode: a quick look's engine.

        Stan takes longer to load many subjects at their own times than to search.
        """
        if self.design.general:
            return approximation_name(self.design)
        many = len(self.mode_split[0].irregular) >= MANY
        return COMPILED if many else f"stanli {version('stanli')}"

    @property
    def optimiser(self) -> str:
        """Name what finds the mode, for the report."""
        if self.design.general:
            return f"L-BFGS under {self.mode_engine}"
        return f"L-BFGS on a {COMPILED}" if self.mode_engine == COMPILED else "Stan's L-BFGS"

    @property
    def samplers(self) -> tuple[str, ...]:
        """The samplers to try in turn, until one passes its checks.

        Stan is quick on shared grids, and on long grids with gaps, so there it is the only one.
        """
        design, n = self.design, self.design.dataset.n_subjects
        if self.options.engine != "embedded":
            return (NUTS,)
        if design.general:
            narrow = design.basis.size * len(design.parts) <= MOST_GENERAL_EFFECTS
            return (APPROXIMATION, NUTS) if narrow and n >= MANY_GENERAL else (NUTS,)
        if design.sigma_floor > SIGMA_FLOOR:
            return (NUTS,)
        slow = len(self.split.irregular)
        if design.basis.size <= 16:
            slow += len(self.split.incomplete)
        if n < FEWEST or slow < n / 8:
            return (NUTS,)
        return (APPROXIMATION, HMC, NUTS) if n >= MANY else (HMC, NUTS)

    def seconds(self, cores: int) -> float:
        """How long the full fit will take on 3 GHz cores, to a factor of about three."""
        options, n, q = self.options, self.design.dataset.n_subjects, self.design.basis.size
        rounds = math.ceil(options.chains / cores) * (options.warmup + options.draws)
        first = self.samplers[0]
        if first == NUTS:
            return 1 + rounds * _NUTS_STEPS * self._stan_microseconds() / 1e6
        rows = sum(part.dataset.n_observations for part in self.design.parts)
        if self.design.general:
            effects, points = q * len(self.design.parts), TRIAL if n >= VAST else weighed_points(n)
            return 1 + (points + 250) * rows * 0.07 * effects**1.3 / cores / 1e6
        gradient = 5 + n * (0.03 + 0.0015 * q**2 + 0.00006 * q**3)
        if first == APPROXIMATION and n >= 400 * q**2:  # it is then likely to pass
            points = TRIAL if n >= 30 * q**6 else options.chains * options.draws
            return 1 + (rows + points / cores * gradient) / 1e6
        return 1 + rounds * (8 + q / 2) * gradient / 1e6

    def _stan_microseconds(self) -> float:
        """The time that Stan takes for one gradient."""
        design, q, w = self.design, self.design.basis.size, 1 + self.design.n_fixed
        if design.general:
            effects = q * len(design.parts)
            rows = (p.dataset.n_observations * p.family.gradient_microseconds for p in design.parts)
            return sum(rows) + 0.004 * design.dataset.n_subjects * effects * (effects + 4)
        split, total = self.split, 3 + 0.03 * q**2
        for members in split.grids:
            total += 2 + 0.0008 * q**2 * (q + min(len(members), q * w))
        total += len(split.incomplete) * len(split.grid_times) * (0.015 + 0.0005 * q)
        return total + len(split.irregular) * (0.3 + 0.0075 * (q + w) ** 2)


def weighed_points(n_subjects: int) -> int:
    """How many points the general model's approximation proposes and weights.

    With many subjects fewer will do: each costs more, and their weights are more nearly equal.
    """
    return 1200 if n_subjects < MANY else 800 if n_subjects < VAST else 500


def sampler_that_ran(posterior: Posterior) -> str | None:
    """Name the sampler whose draws a fit holds. A quick look has none."""
    if posterior.quick:
        return None
    return posterior.engine_version if posterior.engine_version in (APPROXIMATION, HMC) else NUTS


def duration_words(seconds: float) -> str:
    if seconds < 10:
        return "a few seconds"
    if seconds < 80:
        return f"about {10 * round(seconds / 10)} seconds"
    if seconds < 5400:
        return f"about {max(2, round(seconds / 60))} minutes"
    return f"about {max(2, round(seconds / 3600)):,} hours"
