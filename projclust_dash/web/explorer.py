"""Turns what the browser asks for into a View: checks it, computes it once, and remembers it."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar

from projclust_dash.arrays import Floats
from projclust_dash.clustering import (
    EPSILON,
    Curves,
    Result,
    Runner,
    k_curves,
    replicate_coefficients,
)
from projclust_dash.clustering.method import Task
from projclust_dash.clustering.methods import DEFAULT_METHOD, METHODS, PROJECTION, method_named
from projclust_dash.clustering.mixtures.constants import NARROW
from projclust_dash.clustering.mixtures.support import Support, find_support
from projclust_dash.clustering.mixtures.table import ClassOptions
from projclust_dash.clustering.parallel import side_by_side
from projclust_dash.clustering.projection.choice import CURVE_K, check_epsilon
from projclust_dash.comparison.agreement import Comparison
from projclust_dash.data import Dataset
from projclust_dash.data.events import EventColumns
from projclust_dash.data.naming import Naming
from projclust_dash.description.columns import Columns
from projclust_dash.description.describing import Description
from projclust_dash.errors import InputError
from projclust_dash.figures.view import View
from projclust_dash.model import Band, Posterior
from projclust_dash.version import __version__
from projclust_dash.web.own_words import data_naming, naming_of
from projclust_dash.web.packing import pack, unpack
from projclust_dash.web.services import Services
from projclust_dash.web.viewers import Viewers
from projclust_dash.workspace.recent import Recent

T = TypeVar("T")
Query = Mapping[str, Any]

MOST_BANDS = 4
_LAYOUT = 10  # of the cached records; raised when their fields change


@dataclass(frozen=True)
class Question:
    """A checked request about one band of one fit."""

    posterior: Posterior
    band: Band
    method: str
    choice: int | str
    epsilon: float
    classes: ClassOptions
    runner: Callable[[str], Runner]  # given the words for a step

    @property
    def latent(self) -> bool:
        """Whether it asks for latent classes, and not for a division."""
        return METHODS[self.method].latent


class Explorer:
    """Computes results, and keeps them in memory and in the cache that web processes share."""

    def __init__(self, services: Services) -> None:
        self.services = services
        self.viewers = Viewers()
        self._memory: Recent[Any] = Recent(96)
        self._labelled: Recent[Posterior] = Recent(6)

    def posterior(self, query: Query) -> Posterior:
        posterior = self.services.workspace.posterior(query.get("analysis", ""))
        if posterior is None:
            raise InputError("This analysis has no fit yet. Wait for it, or run it again.")
        return posterior

    def dataset(self, query: Query) -> Dataset:
        """The dataset with the file's other columns, and the label chosen on the page."""
        dataset, label = (
            self.services.dataset_with_columns(query.get("analysis", "")),
            query.get("label"),
        )
        return dataset.labelled_by(label) if isinstance(label, str) else dataset

    def _with_columns(self, query: Query) -> Posterior:
        posterior, key = self.posterior(query), (query["analysis"], str(query.get("label")))
        return self._labelled.get(
            key, posterior.fingerprint, lambda: posterior.with_dataset(self.dataset(query))
        )

    def shown(self, query: Query) -> Posterior:
        """The fit with the user's labels, and with time in the user's unit."""
        if not query.get("words"):
            return self.posterior(query)
        posterior = self._with_columns(query)
        if (naming := data_naming(query["words"], posterior.dataset)[0]) == Naming():
            return posterior
        key = query["analysis"], str(query.get("label")), naming
        return self._labelled.get(key, posterior.fingerprint, lambda: posterior.shown(naming))

    def question(self, query: Query) -> Question:
        posterior, method = self.posterior(query), query.get("method", DEFAULT_METHOD)
        choice = method_named(method).check_choice(
            query.get("k", "auto"), posterior.dataset.n_subjects
        )
        if self.services.settings.demo and isinstance(choice, int) and choice > CURVE_K:
            raise InputError(f"The demo finds up to {CURVE_K} clusters. Choose fewer.")
        return Question(
            posterior,
            posterior.basis.band(query.get("band")),
            method,
            choice,
            check_epsilon(query.get("epsilon", EPSILON)) if choice == "kl" else EPSILON,
            ClassOptions(
                query.get("covariance", "auto"),
                query.get("class_noise", "common"),
                _joint(query, method),
            ),
            partial(self.viewers.runner, query),
        )

    def view(self, query: Query, result: Result | None = None) -> View:
        """A result (by default the final one) with the label, subject and arcs the user chose."""
        result = result or self.result(self.question(query))
        posterior, subject = result.posterior, query.get("subject")
        words, problem = query.get("words"), ""
        if query.get("label") is not None or query.get("described") or words:
            result = result.on(self._with_columns(query))
        if result.classes and (tests := self.services.workspace.tests_of_k(query["analysis"])):
            result = result.with_p_values(tests.get(result.test_key, {}))
        if words:
            naming, problem = naming_of(words, result)
            result = result.named(naming, self.shown(query))
        return View(
            result,
            subject if _whole([subject], posterior.dataset.n_subjects) else None,
            {"labels": True, "clusters": False}.get(str(query.get("blocks"))),
            _pairs(query.get("similar"), 500),
            query.get("lines") == "band",
            bool(query.get("narrow")),
            self.coefficients(posterior, posterior.basis.band()),
            problem,
        )

    def views(self, query: Query, bands: object) -> list[View]:
        """A view of each band, with its own groups or with the K on screen."""
        if not isinstance(bands, list) or not 1 <= len(bands) <= MOST_BANDS:
            raise InputError(f"Choose from 1 to {MOST_BANDS} bands to compare.")
        question = self.question(query)
        chosen = dict.fromkeys(map(question.posterior.basis.band, bands))
        if list(chosen) != [question.band]:
            shown = self.result(question)
            if not shown.way.latent:
                question = replace(question, method=shown.method, choice=shown.k)
        results = (
            self.result(replace(question, band=band), divide=len(chosen) == 1) for band in chosen
        )
        return [self.view(query, result) for result in results]

    def description(self, query: Query, view: View | None = None) -> Description:
        result, described = (view or self.view(query)).result, query.get("described")
        described = described if isinstance(described, dict) else {}
        names = ("table", "predictors", "endpoints", "survival", "entry", "reference")
        return Description(
            result, Columns.checked(result.posterior.dataset, *map(described.get, names))
        )

    def comparison(self, query: Query, result: Result) -> Comparison | None:
        """The saved comparison of methods, or None if it was made for other clusters."""
        found = self.services.workspace.comparison(query["analysis"])
        if not found or (found.band, found.entries[0].method) != (result.band, result.method):
            return None
        same = found.k == result.k and found.starts_from(result.clustering.partition)
        found = replace(found, dataset=result.posterior.dataset)
        return found.numbered_as(result.clustering.partition) if same else None

    def result(self, question: Question, *, divide: bool = True) -> Result:
        """The result of ``projclust run``. With ``divide``, a single group is divided into K."""
        method, asked = METHODS[question.method], self._task(question)
        runner = question.runner("Placing the subjects")

        def clustered() -> tuple[Task, Any]:
            task = _as_found(asked, question)
            what = question.posterior, question.band, question.method, method.cache_key(task)
            return task, self._kept(what, lambda: method.cluster(task, runner, False))

        other_guide = asked.curves if method.latent else asked.support
        task, clustering = side_by_side(clustered, other_guide, runner)[0]
        result = self._assembled(task, clustering, task.support())
        if divide and result.found_one_group:
            rule = task.curves().summary_rule
            divided = self.result(replace(question, method=PROJECTION.name, choice=rule))
            return replace(divided, instead_of=result)
        return result

    def first_result(self, question: Question) -> tuple[Result, bool]:
        """The final result and True if it is cached; otherwise a rough result and False."""
        posterior, band, method = question.posterior, question.band, METHODS[question.method]
        task, runner = self._task(question), question.runner("Sketching")
        supported = self._saved(posterior, band, "support", question.classes)
        traced = self._saved(posterior, band, "curves")
        if not supported and len(posterior.columns(band)) <= NARROW:  # wider ones have no sketch
            support = partial(find_support, posterior, band, runner, question.classes, rough=True)
            task = task._replace(support=cache(support))
        if not traced:
            curves = partial(k_curves, posterior, band, self.coefficients(posterior, band), runner)
            task = task._replace(curves=cache(partial(curves, rough=True)))
        task = _as_found(task, question)
        way, shown = method, task
        if divided := method.finds_one_population(task):
            way, shown = PROJECTION, task._replace(choice=task.curves().summary_rule)
        if supported and traced and self._saved(posterior, band, way.name, way.cache_key(shown)):
            return self.result(question), True
        known = task.support() if supported or method.latent else None
        sketch = self._assembled(shown, way.cluster(shown, runner, True), known)
        if divided:
            asked = self._assembled(task, method.cluster(task, runner, True), known)
            sketch = replace(sketch, instead_of=asked)
        return sketch, False

    def coefficients(self, posterior: Posterior, band: Band) -> Floats:
        key = _key(posterior, band)
        return self._memory.get(key, None, lambda: replicate_coefficients(posterior, band))

    def _task(self, question: Question) -> Task:
        posterior, band = question.posterior, question.band

        def curves() -> Curves:
            runner = question.runner("Trying each number of clusters")
            return self._kept(
                (posterior, band, "curves"),
                lambda: k_curves(posterior, band, self.coefficients(posterior, band), runner),
            )

        support = partial(self.support, question)
        return Task(posterior, band, question.choice, question.epsilon, curves, support)

    def support(self, question: Question) -> Support:
        posterior, band, runner = (
            question.posterior,
            question.band,
            question.runner("Fitting classes"),
        )
        return self._kept(
            (posterior, band, "support", question.classes),
            lambda: find_support(posterior, band, runner, question.classes),
        )

    def _assembled(self, task: Task, clustering: Any, support: Support | None) -> Result:
        coefficients = self.coefficients(task.posterior, task.band)
        return Result(
            task.posterior,
            clustering,
            coefficients,
            task.curves(),
            task.choice,
            task.epsilon,
            support,
        )

    def _saved(self, posterior: Posterior, *what: Hashable) -> bool:
        key = _key(posterior, *what)
        return self._memory.holds(key) or self.services.workspace.cache.get(key) is not None

    def _kept(self, what: tuple[Any, ...], compute: Callable[[], T]) -> T:
        key, disk = _key(*what), self.services.workspace.cache

        def load() -> T:
            if saved := disk.get(key):
                return unpack(saved)
            value = compute()
            disk.set(key, pack(value))
            return value

        return self._memory.get(key, None, load)


def _joint(query: Query, method: str) -> EventColumns | None:
    """The event of a joint model, which the query has as [time, event, entry]."""
    if not (given := query.get("joint")) or not METHODS[method].latent:
        return None
    if not isinstance(given, list) or len(given) != 3:
        raise InputError("This address's joint model is damaged. Choose the event again.")
    return EventColumns.checked(given[:2] if given[0] else None, given[2])


def _as_found(task: Task, question: Question) -> Task:
    """Typing the number of groups that were found shows those groups, and no other fit."""
    joins = question.latent and METHODS[question.method].joins
    typed = joins and question.classes.covariance == "auto" and task.choice not in ("auto", 1)
    return task._replace(choice="auto") if typed and task.support().k == task.choice else task


def _whole(items: Any, limit: int) -> bool:
    return isinstance(items, list) and all(type(i) is int and 0 <= i < limit for i in items)


def _pairs(items: object, most: int) -> list[tuple[int, int]]:
    listed = items[:most] if isinstance(items, list) else []
    return [(pair[0], pair[1]) for pair in listed if _whole(pair, 2**31) and len(pair) == 2]


def _key(posterior: Posterior, *what: Hashable) -> str:
    """A result's cache key. It has the label, since a clustering stores its agreement with it."""
    label = posterior.dataset.reading.label
    return "/".join(map(str, (__version__, _LAYOUT, posterior.fingerprint, repr(label), *what)))
