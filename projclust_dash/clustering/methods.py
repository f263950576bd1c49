"""The ways to cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from projclust_dash.arrays import Floats
from projclust_dash.clustering.groups.membership import find_groups, likeliest_groups
from projclust_dash.clustering.groups.support import Support
from projclust_dash.clustering.parallel import Runner
from projclust_dash.clustering.partitions import LARGEST_K, Clustering, check_k, distinct_subjects
from projclust_dash.clustering.projection.choice import RULES, Curves, unknown_rule
from projclust_dash.clustering.projection.partition import project
from projclust_dash.clustering.projection.placing import nearest_centres
from projclust_dash.errors import InputError
from projclust_dash.model import Band, Posterior
from projclust_dash.model.evidence import EvidenceSource

ROUGH_DRAWS, ROUGH_BUDGET = 100, 100_000  # projected for a sketch: draws, and subjects x draws


class Task(NamedTuple):
    """One band to cluster. The two guides to K are found only if the method asks for them."""

    posterior: Posterior
    band: Band
    choice: int | str  # K, or a rule
    epsilon: float
    curves: Callable[[], Curves]
    support: Callable[[], Support]


@dataclass(frozen=True)
class Method:
    question: str  # that it answers, as the page offers it
    rules: tuple[str, ...]  # for choosing K
    largest_k: int
    settle: Callable[[Task], int | str]  # the choice, as a number if a rule only picks one
    cluster: Callable[[Task, Runner, bool], Clustering]  # the last asks for only a sketch
    place: Callable[[Posterior, Clustering, EvidenceSource, Runner], Floats]  # new subjects, (n, k)

    def check_choice(self, k: object, n_subjects: int) -> int | str:
        """K as a number or a rule's name. Text that holds a number counts as the number."""
        if isinstance(k, str):
            if k in self.rules:
                return k
            try:
                k = int(k)
            except ValueError:
                raise unknown_rule(k, self.rules) from None
        return check_k(k, n_subjects, self.largest_k)


def _suggested(task: Task) -> int:
    choice = task.choice
    return task.curves().suggest(choice, task.epsilon).k if isinstance(choice, str) else choice


def _projection(task: Task, runner: Runner, rough: bool) -> Clustering:
    posterior, k = task.posterior, _suggested(task)
    draws = (
        min(ROUGH_DRAWS, max(8, ROUGH_BUDGET // posterior.dataset.n_subjects)) if rough else None
    )
    return project(
        posterior, task.band, min(k, distinct_subjects(posterior)), draws=draws, runner=runner
    )


def _groups(task: Task, runner: Runner, rough: bool) -> Clustering:
    posterior, choice = task.posterior, task.choice
    k = None if isinstance(choice, str) else min(choice, distinct_subjects(posterior))
    return find_groups(posterior, task.band, task.support(), k, runner=runner, rough=rough)


METHODS = {
    "groups": Method(
        "Find distinct groups", ("auto",), 30, lambda task: task.choice, _groups, likeliest_groups
    ),
    "projection": Method(
        "Divide into K", RULES, LARGEST_K, _suggested, _projection, nearest_centres
    ),
}


def method_named(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"The method {name!r} is unknown. Use {' or '.join(METHODS)}.")
    return METHODS[name]
