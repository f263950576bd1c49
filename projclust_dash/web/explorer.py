"""Turns what the browser asks for into a View: checks it, computes it once, and remembers it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from projclust_dash.arrays import Floats
from projclust_dash.clustering import (
    EPSILON,
    Clustering,
    Curves,
    Result,
    Runner,
    k_curves,
    project,
    replicate_coefficients,
)
from projclust_dash.clustering.partitions import LARGEST_K
from projclust_dash.clustering.projection.choice import CURVE_K, check_epsilon
from projclust_dash.clustering.result import check_choice
from projclust_dash.errors import InputError
from projclust_dash.figures.view import SHOWN, View, matched_slots
from projclust_dash.model import Band, Posterior
from projclust_dash.version import __version__
from projclust_dash.web.packing import pack, unpack_clustering, unpack_curves
from projclust_dash.web.services import Services
from projclust_dash.workspace.cache import Recent

T = TypeVar("T", Curves, Clustering)

FIRST_DRAWS = 200  # projected for the first picture of a band
FIRST_BUDGET = 100_000  # subjects x draws, likewise
MOST_BANDS = 4
_VIEWERS = 1000
_LAYOUT = 2  # of the cached records; raised when their fields change


@dataclass(frozen=True)
class Question:
    """A checked request about one band of one fit."""

    posterior: Posterior
    band: Band
    choice: int | str
    epsilon: float
    runner: Runner


class Explorer:
    """Results are kept in memory, and in the workspace's cache for other web processes."""

    def __init__(self, services: Services) -> None:
        self.services = services
        self._memory: Recent[Any] = Recent(64)
        self._tickets: OrderedDict[str, object] = OrderedDict()
        self._lock = threading.Lock()

    def posterior(self, query: Mapping[str, Any]) -> Posterior:
        posterior = self.services.workspace.posterior(query.get("analysis", ""))
        if posterior is None:
            raise InputError("This analysis has no fit yet. Wait for it, or run it again.")
        return posterior

    def announce(self, query: Mapping[str, Any]) -> None:
        """Note a browser tab's newest question, which stops the work on its earlier ones."""
        viewer, ticket = str(query.get("viewer"))[:64], query.get("ticket")
        with self._lock:
            known = self._tickets.pop(viewer, None)
            older = isinstance(known, int) and isinstance(ticket, int) and ticket < known
            self._tickets[viewer] = known if older or not isinstance(ticket, int) else ticket
            if len(self._tickets) > _VIEWERS:
                self._tickets.popitem(last=False)

    def question(self, query: Mapping[str, Any]) -> Question:
        posterior = self.posterior(query)
        choice = check_choice(query.get("k", "auto"), posterior.dataset.n_subjects)
        if self.services.settings.demo and isinstance(choice, int) and choice > CURVE_K:
            raise InputError(f"The demo finds up to {CURVE_K} clusters. Choose fewer.")
        viewer, ticket = str(query.get("viewer"))[:64], query.get("ticket")

        def abandoned() -> bool:
            newest = self._tickets.get(viewer)
            return isinstance(newest, int) and isinstance(ticket, int) and newest > ticket

        return Question(
            posterior,
            posterior.basis.band(query.get("band")),
            choice,
            check_epsilon(query.get("epsilon", EPSILON)) if choice == "kl" else EPSILON,
            Runner(abandoned=abandoned),
        )

    def view(self, query: Mapping[str, Any]) -> View:
        """The finished view: the same clusters that ``projclust run`` gives."""
        return styled_view(self.result(self.question(query)), query)

    def views(self, query: Mapping[str, Any], bands: object) -> list[View]:
        """Several bands, each in the colours of the one before, starting from those on screen."""
        if not isinstance(bands, list) or not 1 <= len(bands) <= MOST_BANDS:
            raise InputError(f"Choose from 1 to {MOST_BANDS} bands to compare.")
        question, current = self.question(query), self.view(query)
        views: list[View] = []
        for band in dict.fromkeys(map(question.posterior.basis.band, bands)):
            result = self.result(replace(question, band=band))
            before = views[-1] if views else current
            views.append(current if band == question.band else View.of(result, before))
        return views

    def result(self, question: Question) -> Result:
        posterior, band, runner = question.posterior, question.band, question.runner
        curves = self._curves(question)
        k = _k(question, curves)
        clustering = self._kept(
            (posterior, band, k),
            lambda: project(posterior, band, k, runner=runner),
            unpack_clustering,
        )
        coefficients = self.coefficients(posterior, band)
        return Result(
            posterior, clustering, coefficients, curves, question.choice, question.epsilon
        )

    def first_result(self, question: Question) -> tuple[Result, bool]:
        """The result if it is at hand, and otherwise a sketch of it; and whether it is final."""
        posterior, band, runner = question.posterior, question.band, question.runner
        coefficients = self.coefficients(posterior, band)
        if self._saved(posterior, band, "curves"):
            curves = self._curves(question)
            if self._saved(posterior, band, _k(question, curves)):
                return self.result(question), True
        else:
            curves = k_curves(posterior, band, coefficients, runner, rough=True)
        draws = min(FIRST_DRAWS, max(8, FIRST_BUDGET // posterior.dataset.n_subjects))
        some = project(posterior, band, _k(question, curves), draws=draws, runner=runner)
        return Result(
            posterior, some, coefficients, curves, question.choice, question.epsilon
        ), False

    def _curves(self, question: Question) -> Curves:
        posterior, band = question.posterior, question.band
        return self._kept(
            (posterior, band, "curves"),
            lambda: k_curves(posterior, band, self.coefficients(posterior, band), question.runner),
            unpack_curves,
        )

    def coefficients(self, posterior: Posterior, band: Band) -> Floats:
        key = _key(posterior, band)
        return self._memory.get(key, None, lambda: replicate_coefficients(posterior, band))

    def _saved(self, posterior: Posterior, *what: Hashable) -> bytes | None:
        return self.services.workspace.cache.get(_key(posterior, *what))

    def _kept(
        self,
        what: tuple[Any, ...],
        compute: Callable[[], T],
        unpack: Callable[[bytes], T],
    ) -> T:
        def load() -> T:
            if saved := self._saved(*what):
                return unpack(saved)
            value = compute()
            self.services.workspace.cache.set(_key(*what), pack(value))
            return value

        return self._memory.get(_key(*what), None, load)


def _k(question: Question, curves: Curves) -> int:
    choice = question.choice
    return curves.suggest(choice, question.epsilon).k if isinstance(choice, str) else choice


def styled_view(result: Result, query: Mapping[str, Any]) -> View:
    """A result with the browser's colours, highlighted subject and arc settings."""
    before = dict(_pairs(query.get("colours"), 2 * SHOWN))
    slots = matched_slots(result.clustering.partition, result.k, before)
    given: Any = query.get("slots")
    if _whole(given, LARGEST_K) and len(given) == result.k:
        slots = tuple(given)
    subject = query.get("subject")
    return View(
        result,
        slots,
        subject if _whole([subject], result.posterior.dataset.n_subjects) else None,
        query.get("blocks") != "clusters",
        _pairs(query.get("similar"), 500),
    )


def _whole(items: Any, limit: int) -> bool:
    return isinstance(items, list) and all(type(i) is int and 0 <= i < limit for i in items)


def _pairs(items: object, most: int) -> list[tuple[int, int]]:
    listed = items[:most] if isinstance(items, list) else []
    return [(pair[0], pair[1]) for pair in listed if _whole(pair, 2**31) and len(pair) == 2]


def _key(posterior: Posterior, *what: Hashable) -> str:
    return "/".join(map(str, (__version__, _LAYOUT, posterior.fingerprint, *what)))
