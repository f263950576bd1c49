"""Answering a ``Spec``, for the page, the command and Python alike.

An answer has three costly pieces: the mixture's table of fits, the curves for K, and the clusters.
Each is looked for in a ``Memory`` first, under a key that holds just what the piece depends on. The
page's memory is its cache, and a saved run's is its stored answer.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

from projclust_dash.analysis.spec import EVENT_OPTIONS, Spec, checked_question, under_method
from projclust_dash.arrays import Floats
from projclust_dash.clustering import Clustering, Curves, Result, Runner
from projclust_dash.clustering.method import Task
from projclust_dash.clustering.methods import METHODS, PROJECTION
from projclust_dash.clustering.mixtures.bootstrap import p_values
from projclust_dash.clustering.mixtures.constants import NARROW
from projclust_dash.clustering.mixtures.support import Support, find_support
from projclust_dash.clustering.parallel import side_by_side
from projclust_dash.clustering.question import Question
from projclust_dash.clustering.replicates import replicate_coefficients
from projclust_dash.errors import InputError
from projclust_dash.findings.outline import FAIRLY_SURE, SURE
from projclust_dash.model import Band, Posterior
from projclust_dash.options import check_names, options_of

T = TypeVar("T")
Key = tuple[Hashable, ...]
Progress = Callable[[float, str], None]


class Memory:
    """The pieces of answers that have been found for one fit."""

    def __init__(self) -> None:
        self.pieces: dict[Key, Any] = {}

    def holds(self, key: Key) -> bool:
        return key in self.pieces

    def get(self, key: Key, compute: Callable[[], T]) -> T:
        if key not in self.pieces:
            self.pieces[key] = compute()
        return self.pieces[key]


def support_key(question: Question) -> Key:
    return "support", question.band, question.classes


def curves_key(question: Question) -> Key:
    """The methods that compare curves time by time share their curves for K."""
    own = (question.method, question.likeness) if METHODS[question.method].has_likenesses else ()
    return "curves", question.band, *own


def clusters_key(task: Task) -> Key:
    method = METHODS[task.question.method]
    return "clusters", task.band, method.name, method.cache_key(task)


def p_values_key(question: Question) -> Key:
    return "p-values", replace(question, test_k=True)


def division_key(question: Question) -> Key:
    return "divisions", question.band


def division_task(task: Task, k: int) -> Task:
    """What is shown where the mixture finds one group: the projection into k divisions."""
    return task._replace(question=under_method(task.question, PROJECTION.name, k))


@dataclass(frozen=True)
class Answerer:
    """Answers questions about one fit. The answers do not depend on the cores or the memory."""

    posterior: Posterior
    memory: Memory = field(default_factory=Memory)
    runner: Callable[[str], Runner] = lambda step: Runner()  # given the words for a step
    progress: Progress | None = None  # of the bootstrap test
    # Whether a piece that is not in the memory is only sketched, to be shown in the meantime
    rough: bool = False
    _sketches: Memory = field(default_factory=Memory)

    @classmethod
    def on_cores(cls, posterior: Posterior, cores: int | None, **more: Any) -> "Answerer":
        return cls(posterior, runner=lambda step: Runner(cores), **more)

    def answer(self, spec: Spec) -> Result:
        """The clusters that a spec asks for, in its words."""
        question, method = spec.question, METHODS[spec.question.method]
        task = self.task(question)
        support: Support | None = None
        if self.rough:
            clustering = self._clusters(task)
            if method.latent or self.memory.holds(support_key(question)):
                support = task.support()
        else:
            unused_guide = task.curves if method.latent else task.support
            clustering = side_by_side(partial(self._clusters, task), unused_guide, self.runner(""))[
                0
            ]
            support = task.support()
        coefficients = self.coefficients(task.band)
        result = Result(self.posterior, clustering, coefficients, task.curves(), question, support)
        if question.test_k:
            cores = self.runner("").cores
            test = partial(
                p_values, self.posterior, clustering.solution, progress=self.progress, cores=cores
            )
            result = replace(result, p_values=self.memory.get(p_values_key(question), test))
        return result.named(spec.naming)

    def divided(self, result: Result) -> Result:
        """A plain result as it is shown, which is as a division if the mixture found one group."""
        if not result.found_one_group:
            return result
        count = partial(self._count_divisions, result.task())
        k = self._piece(division_key(result.question), "Dividing the subjects", lambda **_: count())
        if k == 1:
            return result
        task = division_task(result.task(), k)
        changes: dict[str, Any] = {"clustering": self._clusters(task), "question": task.question}
        return replace(result, **changes, p_values={}, instead_of=result)

    def _count_divisions(self, task: Task) -> int:
        """A small, stable K, lowered until some subject is surely in each division. It may be 1."""
        curves = task.curves()
        for k in range(curves.summary_k, 1, -1):
            # Any fewer would mix those who stay at one end of a scale with those who leave it.
            bar = FAIRLY_SURE if k == curves.least > 2 else SURE
            if not (found := self._clusters(division_task(task, k))).without_members_at(bar):
                return found.k
        return 1

    def is_final(self, result: Result) -> bool:
        """Whether a result of this answerer's is whole, and no sketch."""
        return not self._sketches.pieces and result.known_support is not None

    def task(self, question: Question) -> Task:
        guides = partial(self._curves, question), partial(self._support, question)
        return Task(self.posterior, question, *guides)

    def coefficients(self, band: Band) -> Floats:
        runner = Runner(self.runner("").cores)  # too quick to be worth abandoning
        find = partial(replicate_coefficients, self.posterior, band, runner)
        return self.memory.get(("coefficients", band), find)

    def _support(self, question: Question) -> Support:
        band = self.posterior.basis.band(question.band)
        return self._piece(
            support_key(question),
            "Fitting classes",
            partial(find_support, self.posterior, band, options=question.classes),
            has_sketch=len(self.posterior.columns(band)) <= NARROW,
        )

    def _curves(self, question: Question) -> Curves:
        def find(runner: Runner, rough: bool) -> Curves:
            return method.curves_for_k(task, self.coefficients(task.band), runner, rough)

        method, task = METHODS[question.method], self.task(question)
        step, has_sketch = "Trying each number of clusters", not method.has_likenesses
        return self._piece(curves_key(question), step, find, has_sketch=has_sketch)

    def _clusters(self, task: Task) -> Clustering:
        find = partial(METHODS[task.question.method].cluster, task)
        return self._piece(clusters_key(task), "Placing the subjects", find)

    def _piece(self, key: Key, step: str, find: Callable[..., T], *, has_sketch: bool = True) -> T:
        if self.rough and has_sketch and not self.memory.holds(key):
            return self._sketches.get(
                key, lambda: find(runner=self.runner("Sketching"), rough=True)
            )
        return self.memory.get(key, lambda: find(runner=self.runner(step), rough=False))


def cluster(
    posterior: Posterior,
    band: tuple[int, int] | str | None = None,
    k: int | str = "auto",
    *,
    progress: Progress | None = None,
    cores: int | None = None,
    **options: Any,
) -> Result:
    """Cluster the subjects by one band of basis columns. This needs no new call of ``fit``.

    ``band`` is (lo, hi), "lo-hi", or "all", "low", "middle" or "high". The ``options`` are the
    command line's flags for clustering, with underscores for hyphens.

    With ``method`` "classes" or "groups", ``k`` is "auto" or a number of classes. For "projection",
    the default, it is a number, or the rule "auto" (instability), "stable" (instability corrected
    for chance) or "kl" (the first K whose KL ratio is under ``epsilon``).

    With ``method`` "neighbours", ``k`` is "auto" or a number. ``likeness`` is one or more of
    "values", "changes", "shape" and "rhythm". It implies that method, whose default is all four.

    ``covariance`` ("auto", "common" or "own") and ``class_noise`` ("common" or "own") say what may
    differ between classes. ``test_k`` runs the bootstrap test, which reports to ``progress``. The
    result does not depend on ``cores``.

    ``random`` is how many of the first columns vary within a class, ``degrees`` gives each class's
    polynomial degree or is "auto", and ``min_share`` is the least share that BIC may give a class.
    ``membership`` names predictors of class, and ``by_class`` covariates whose effects differ
    between classes. Each of these implies the method "classes".

    With ``joint``, an event helps to form the classes. ``survival``, ``entry``, ``competing`` and
    ``adjust`` are then as in ``describe``; with no ``survival``, the event is leaving the study.
    """
    check_names("cluster", options, [*options_of(Question), *EVENT_OPTIONS])
    if not options.get("joint") and any(map(options.get, EVENT_OPTIONS)):
        raise InputError("An event forms the classes only with joint=True. Or give it to describe.")
    values = options | {"band": band, "k": k}
    question = checked_question(posterior.dataset, posterior.basis, values)
    return Answerer.on_cores(posterior, cores, progress=progress).answer(Spec(question))
