"""A result's question, put quickly to other data or under other options."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from projclust_dash.analysis.answering import Answerer
from projclust_dash.clustering import Result, Runner
from projclust_dash.clustering.method import Task
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.question import Question
from projclust_dash.data import Dataset
from projclust_dash.findings.described import ClusterCurve
from projclust_dash.findings.replication import Line
from projclust_dash.model import ModelOptions, Posterior, fit

_MOST_POINTS = 60  # of a line


def quick_fit(dataset: Dataset, options: ModelOptions) -> Posterior:
    """The quick look, of the first imputation alone. Classes of the whole curve need no more."""
    return fit(
        replace(dataset, copies=()), replace(options, quick=True, engine="embedded"), cores=1
    )


class Refit:
    """One question on one fit, whose guides to K are found only if they are asked for."""

    def __init__(self, posterior: Posterior, question: Question, cores: int | None) -> None:
        self._answerer = Answerer.on_cores(posterior, cores)
        self._method, self._runner = METHODS[question.method], Runner(cores)
        self.task = self._answerer.task(replace(question, row="", test_k=False))

    @property
    def chosen_k(self) -> int:
        """By the question's own rule, or by the method's usual one if K was given as a number."""
        choice = self.task.choice
        return self._method.wanted_k(
            self.task.with_k(choice if isinstance(choice, str) else "auto")
        )

    def result(self, task: Task, like: Result) -> Result:
        """A sketch of a task's clusters. The curves for K, which it never reads, are ``like``'s."""
        clustering = self._method.cluster(task, self._runner, True)
        support = task.support() if self._method.latent else None
        coefficients = self._answerer.coefficients(task.band)
        return Result(task.posterior, clustering, coefficients, like.curves, task.question, support)


def lines_of(result: Result, curves: Iterable[ClusterCurve], cluster: int) -> list[Line]:
    """One cluster's curve of each outcome. A cluster of -1 has none."""
    found = []
    for curve in (each for each in curves if each.cluster == cluster):
        known = np.flatnonzero(np.isfinite(curve.mean))
        if len(known) > _MOST_POINTS and not result.likeness:
            known = known[np.linspace(0, len(known) - 1, _MOST_POINTS).round().astype(int)]
        position = result.posterior.outcomes.index(curve.outcome)
        found.append(Line(position, curve.times[known].tolist(), curve.mean[known].tolist()))
    return found
