"""Turns what the browser asks for into a View: checks it, computes it once, and remembers it."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.spec import Spec, checked_question, in_band, under_method
from projclust_dash.clustering import Result, Runner
from projclust_dash.clustering.methods import CLASSES, METHODS, method_named
from projclust_dash.clustering.projection.choice import CURVE_K
from projclust_dash.clustering.question import ClassOptions, Question
from projclust_dash.comparison.agreement import Comparison
from projclust_dash.data import Dataset
from projclust_dash.data.naming import Naming
from projclust_dash.description.columns import Columns
from projclust_dash.description.describing import Description
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.figures.view import View
from projclust_dash.model import Posterior
from projclust_dash.options import options_of
from projclust_dash.replication.cohorts import Replication
from projclust_dash.replication.crossing import Crossing, cross, titles_of
from projclust_dash.replication.robustness import Robustness
from projclust_dash.web.own_words import Applied, applied, data_naming
from projclust_dash.web.services import ROBUSTNESS, Services, request_about
from projclust_dash.web.user import current_person
from projclust_dash.web.viewers import Viewers
from projclust_dash.workspace.answers import CachedPieces, StoredAnswers
from projclust_dash.workspace.recent import Recent
from projclust_dash.workspace.words import Words

Query = Mapping[str, Any]

MOST_BANDS = 4
# The options that a query gives under their own names. The test of K is a job, and no query's.
ASKED = tuple(name for name in options_of(Question) if name != "test_k")
_OF_CLASSES = options_of(ClassOptions).keys() - {"covariance", "class_noise"}


class Explorer:
    """Answers from what an analysis has stored, or else through the cache that processes share."""

    def __init__(self, services: Services) -> None:
        self.services = services
        self.viewers = Viewers()
        self._pieces: Recent[Any] = Recent(96)
        self._stored = StoredAnswers(services.workspace)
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

    def with_columns(self, query: Query) -> Posterior:
        posterior, key = self.posterior(query), (query["analysis"], str(query.get("label")))
        return self._labelled.get(
            key, posterior.fingerprint, lambda: posterior.with_dataset(self.dataset(query))
        )

    def words(self, query: Query) -> Words:
        """The analysis's words, under any that the query has of its own."""
        saved = self.services.contributions.words(query.get("analysis", ""))
        return Words.of_link(query.get("words")).over(saved)

    def shown(self, query: Query, words: Words | None = None) -> Posterior:
        """The fit with the user's labels, and with time in the user's unit."""
        if not (words := words or self.words(query)):
            return self.posterior(query)
        posterior = self.with_columns(query)
        if (naming := data_naming(words, posterior.dataset).naming) == Naming():
            return posterior
        key = query["analysis"], str(query.get("label")), naming
        return self._labelled.get(key, posterior.fingerprint, lambda: posterior.shown(naming))

    def question(self, query: Query) -> Question:
        posterior, values = self.posterior(query), {n: query[n] for n in ASKED if n in query}
        # A control keeps its value while it does not apply, and must then change no answer.
        if values.get("k") != "kl":
            values.pop("epsilon", None)
        method = method_named(values.setdefault("method", Question.method))
        if not method.latent:
            values = {name: value for name, value in values.items() if name not in _OF_CLASSES}
        elif values.get("random") not in (None, posterior.basis.size):  # which are never joined
            values["method"] = CLASSES.name
        if not method.has_likenesses:
            values.pop("likeness", None)
        question = checked_question(posterior.dataset, posterior.basis, values)
        if self.services.settings.demo and isinstance(question.k, int) and question.k > CURVE_K:
            raise InputError(f"The demo finds up to {CURVE_K} clusters. Choose fewer.")
        return question

    def runner(self, query: Query) -> Callable[[str], Runner]:
        """Given the words for a step, runs it until the browser has asked something else."""
        return partial(self.viewers.runner, query)

    def answerer(self, query: Query, question: Question) -> Answerer:
        posterior = self.posterior(query)
        stored = self._stored.memory(query["analysis"], posterior, question)
        return Answerer(posterior, stored or self._cached(posterior), self.runner(query))

    def _cached(self, posterior: Posterior) -> CachedPieces:
        return CachedPieces(posterior, self._pieces, self.services.workspace.cache)

    def result(
        self, query: Query, question: Question | None = None, *, divide: bool = True
    ) -> Result:
        """The whole answer to the query's question, or to another about the same fit."""
        question = question or self.question(query)
        return shown_result(self.answerer(query, question), question, divide=divide)

    def store(self, query: Query) -> None:
        """Keep an answer that has been shown with its analysis, if the cache still has it."""
        with suppress(ProjclustError):  # as when the analysis has been deleted, or the disk is full
            question = self.question(query)
            answerer = replace(self.answerer(query, question), rough=True)
            if isinstance(answerer.memory, CachedPieces):
                result = shown_result(answerer, question)
                if answerer.is_final(result):
                    self._stored.keep(query["analysis"], question, result)

    def view(self, query: Query, result: Result | None = None) -> View:
        """A result (by default the final one) with the label, subject and arcs the user chose."""
        result = result or self.result(query)
        posterior, subject = result.posterior, query.get("subject")
        words, own = self.words(query), Applied(Naming())
        if query.get("label") is not None or query.get("described") or words:
            result = result.on(self.with_columns(query))
        if result.classes:
            tests = self.services.workspace.tests_of_k(query["analysis"], result.test_key)
            result = result.with_p_values(tests) if tests else result
        if words:
            own = applied(words, result)
            result = result.named(own.naming, self.shown(query, words))
        return View(
            result,
            subject if _whole([subject], posterior.dataset.n_subjects) else None,
            {"labels": True, "clusters": False}.get(str(query.get("blocks"))),
            _pairs(query.get("similar"), 500),
            query.get("lines") == "band",
            bool(query.get("narrow")),
            Answerer(posterior, self._cached(posterior)).coefficients(posterior.basis.band()),
            own.problem,
        )

    def views(self, query: Query, bands: object) -> list[View]:
        """A view of each band, with its own groups or with the K on screen."""
        if not isinstance(bands, list) or not 1 <= len(bands) <= MOST_BANDS:
            raise InputError(f"Choose from 1 to {MOST_BANDS} bands to compare.")
        question = self.question(query)
        chosen = list(dict.fromkeys(map(self.posterior(query).basis.band, bands)))
        if chosen != [question.band]:
            shown = self.result(query)
            if not shown.way.latent:
                question = under_method(question, shown.method, shown.k)
        questions = (in_band(question, band) for band in chosen)
        results = (self.result(query, each, divide=len(chosen) == 1) for each in questions)
        return [self.view(query, result) for result in results]

    def description(self, query: Query, view: View | None = None) -> Description:
        result, described = (view or self.view(query)).result, query.get("described")
        described = described if isinstance(described, dict) else {}
        values = {each.name: described.get(each.address) for each in options_of(Columns).values()}
        columns = Columns.checked(result.posterior.dataset, **values)
        given = (
            values["reference"] if isinstance(values["reference"], list) else [values["reference"]]
        )
        if not any(str(each).isdigit() for each in given):  # as an earlier release's link gives it
            columns = columns.against(applied(self.words(query), result.plain).reference)
        return Description(result, columns)

    def comparison(self, query: Query, result: Result) -> Comparison | None:
        """The newest comparison of methods that was made for these clusters, if any was."""
        partition, wanted = result.clustering.partition, (result.band, result.method, result.k)
        for found in self.services.workspace.comparisons(query["analysis"]):
            if (found.band, found.entries[0].method, found.k) == wanted and found.starts_from(
                partition
            ):
                return replace(found, dataset=result.posterior.dataset).numbered_as(partition)
        return None

    def robustness(self, query: Query, result: Result) -> Robustness | None:
        """That of these clusters, once both of its jobs have ended."""
        found, request = self.services.workspace.found, request_about(result)
        others, in_halves = (found(query["analysis"], kind, request) for kind in ROBUSTNESS)
        if others is None or in_halves is None:
            return None
        return Robustness.from_json(result.instead_of or result, others, in_halves)

    def second_cohort(self, query: Query) -> str:
        """The id of the file of new subjects that is shown, or else of the newest that is kept."""
        kept = self.services.contributions.placed(query["analysis"])
        return str(query.get("upload") or (kept[0].id if kept else ""))

    def replication(self, query: Query, result: Result) -> Replication | None:
        request = request_about(result, upload=self.second_cohort(query))
        saved = self.services.workspace.found(query["analysis"], "replication", request)
        return saved and Replication.from_json(result.instead_of or result, saved)

    def crossing(self, query: Query) -> Crossing:
        """The clusters on screen, against those that were last shown of the analysis ``other``."""
        ids = query["analysis"], str(query.get("other"))
        records = list(map(self.services.workspace.analysis, ids))
        last = self.services.contributions.last_view(ids[1], current_person())
        theirs = (
            {"method": records[1].method} | last.question | {"analysis": ids[1], "described": True}
        )
        first, second = (self.view(each).result for each in ({**query, "described": True}, theirs))
        return cross(
            first, second, titles=titles_of(first, second, *(each.name for each in records))
        )


def asked(query: Query) -> str:
    """Which clusters a form is about, for the edits that it sends to ``web/changes.py``."""
    return json.dumps(
        {key: query[key] for key in ("analysis", "fingerprint", *ASKED) if key in query}
    )


def shown_result(answerer: Answerer, question: Question, *, divide: bool = True) -> Result:
    """The result of ``projclust run``. With ``divide``, a single group is divided into K."""
    result = answerer.answer(Spec(_as_found(answerer, question)))
    return answerer.divided(result) if divide else result


def _as_found(answerer: Answerer, question: Question) -> Question:
    """Typing the number of groups that were found shows those groups, and no other fit."""
    method, left_to_data = METHODS[question.method], replace(question, k="auto")
    joins = method.latent and method.joins and question.classes.covariance == "auto"
    typed = joins and question.k not in ("auto", 1) and not question.row
    same = typed and method.wanted_k(answerer.task(left_to_data)) == question.k
    return left_to_data if same else question


def _whole(items: Any, limit: int) -> bool:
    return isinstance(items, list) and all(type(i) is int and 0 <= i < limit for i in items)


def _pairs(items: object, most: int) -> list[tuple[int, int]]:
    listed = items[:most] if isinstance(items, list) else []
    return [(pair[0], pair[1]) for pair in listed if _whole(pair, 2**31) and len(pair) == 2]
