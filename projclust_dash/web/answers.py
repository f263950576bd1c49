"""The route that answers the page's questions about a band, and the one that says how far it is.

The browser asks twice for a new band: for a sketch, and then for the whole result. These are not
Dash callbacks, which would copy each answer through the page's store before it could be drawn.
At ``ahead`` it asks the same of bands that its user has not chosen yet, and may get nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from flask import Flask, Response, abort, g, request
from pydantic_core import to_json

from projclust_dash.clustering import AbandonedError, Result, Runner
from projclust_dash.clustering.methods import CLASSES, GROUPS, PROJECTION
from projclust_dash.clustering.neighbours.likenesses.shape import SHAPE
from projclust_dash.clustering.question import Question
from projclust_dash.data.wording import spelt
from projclust_dash.description.curves import cluster_curves
from projclust_dash.errors import ProjclustError
from projclust_dash.figures import style
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.clusters import alike_figure, curves_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.likeness import pictured_likeness
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.shares import shares_figure
from projclust_dash.figures.subjects import filter_figure
from projclust_dash.findings.outline import Outline
from projclust_dash.model import Posterior
from projclust_dash.numerics.threads import available_cores
from projclust_dash.web.explorer import ASKED, Explorer, Query, asked, shown_result
from projclust_dash.web.flags import on_page
from projclust_dash.web.guesses import Guesses
from projclust_dash.web.preview import slider_preview
from projclust_dash.web.turns import Turns
from projclust_dash.writing import answer
from projclust_dash.writing.notes import worded
from projclust_dash.writing.trajectories import APPRAISING, growth_bic
from projclust_dash.writing.ways import WORDINGS
from projclust_dash.writing.ways.classes import UNEQUAL_NOISE

APART = 0.08  # of the subjects, by which a sketch's sizes must differ for their order to hold
# The most values of a light analysis. Past them, a guess's steps are too long to give way at once.
MOST_LIGHT = {"exact": 50_000, "approximate": 5000}
_ASIDE = ("ahead", "view")  # routes that nobody waits for
_OFFERED = ("joined", "unequal_noise")  # kinds of note that the page says beside a button instead


def register(server: Flask, explorer: Explorer) -> None:
    prefix, guesses, turns = explorer.services.settings.prefix, Guesses(), Turns(available_cores())

    @server.before_request
    def give_way() -> None:
        """Every request that can cost anything is a POST or a download."""
        path = request.path.removeprefix(prefix)
        if path.startswith("download/") or (request.method == "POST" and path not in _ASIDE):
            guesses.request_began(_query() if path == "answer" else None)
            g.is_counted = True

    @server.teardown_request
    def make_room(_: object) -> None:
        if g.pop("is_counted", False):
            guesses.request_ended()

    @server.post(f"{prefix}answer")
    def reply() -> Response:
        explorer.viewers.announce(query := _query())
        if query.get("stage") == "stop":
            return _json({})
        try:
            question, runner = explorer.question(query), explorer.runner(query)
            if query.get("stage") == "all":
                with turns.taken(runner("Waiting for earlier questions")):
                    return _json(_reply(explorer, query, question, runner))
            return _json(_reply(explorer, query, question, runner))
        except AbandonedError:  # the browser has moved on
            return _json({})
        except ProjclustError as error:
            return _json({"error": on_page(str(error))})

    @server.post(f"{prefix}ahead")
    def guess() -> Response:
        with (
            suppress(AbandonedError, ProjclustError),
            guesses.guessing(query := _query()) as runner,
        ):
            question = explorer.question(query)
            is_light = _is_light(explorer.posterior(query), question)
            if is_light and not explorer.services.jobs.any_active():
                return _json(_reply(explorer, query, question, lambda step: runner))
        return _json({})

    @server.post(f"{prefix}view")
    def keep_view() -> tuple[str, int]:
        if not isinstance(view := request.get_json(), dict):
            abort(400, "A view is a JSON object.")
        asked = view["question"] if isinstance(view.get("question"), dict) else {}
        question = {name: asked[name] for name in ASKED if name in asked}
        explorer.services.keep_view(view.get("route"), view.get("answer"), question)
        if asked and not explorer.services.settings.demo:
            explorer.store(asked)
        return "", 204

    @server.get(f"{prefix}progress")
    def progress() -> dict[str, Any]:
        return explorer.viewers.progress(request.args)


def _query() -> Query:
    if not isinstance(query := request.get_json(), dict):
        abort(400, "A question is a JSON object.")
    return query


def _json(found: dict[str, Any]) -> Response:
    return Response(to_json(found, inf_nan_mode="null"), mimetype="application/json")


def _is_light(posterior: Posterior, question: Question) -> bool:
    exact = posterior.evidence.exact and not question.classes.joint
    values = sum(outcome.n_observations for outcome in posterior.dataset.outcomes)
    return values <= MOST_LIGHT["exact" if exact else "approximate"]


def _reply(
    explorer: Explorer, query: Query, question: Question, runner: Callable[[str], Runner]
) -> dict[str, Any]:
    rough = query.get("stage") != "all"
    answerer = replace(explorer.answerer(query, question), runner=runner, rough=rough)
    result = shown_result(answerer, question)
    final = answerer.is_final(result)
    view = explorer.view(query, result)
    curves = cache(lambda: cluster_curves(view.result))
    makers: dict[str, Callable[[], style.Figure | None]] = {
        "means": lambda: means_figure(view, curves()),
        "filter": lambda: filter_figure(view),
        "alike": lambda: alike_figure(view),
        "arcs": lambda: arc_figure(view),
        "curves": lambda: curves_figure(view, curves()),
        "shares": lambda: shares_figure(view, curves()),
        "k-curves": lambda: k_figure(view.result),
        "heat": lambda: heat_figure(view),
    }
    # Where the whole answer soon follows, a sketch has only the figures that are on the screen.
    sight = query.get("sight")
    if final or not (isinstance(sight, list) and sight and _is_light(result.posterior, question)):
        sight = list(makers)
    figures: dict[str, Any] = {name: make() for name, make in makers.items() if name in sight}
    sizes = np.sort(result.clustering.sizes)
    if not final and np.any(np.diff(sizes) < APART * sizes.sum()):
        figures = style.uncoloured(figures)
    return {
        "next": None if final else "all",
        "k": (result.instead_of or result).k,
        "pictured": pictured_likeness(view),
        "quick": result.posterior.quick,
        "rules": _rules(view.result.outline, question.method),
        "headline": on_page(answer.headline(view.result.outline)),
        "finding": answer.details(view.result.outline),
        "caption": answer.curves_caption(result.posterior.dataset, result.outline),
        "remarks": [*filter(None, [view.problem]), *_remarks(view.result)] if final else [],
        "offers": [*_offers(view.result), *_words_offer(explorer, query)] if final else [],
        "figures": figures,
        "preview": slider_preview(view, query.get("sample")),
    }


def _remarks(result: Result) -> list[str]:
    """The model check and the notes, less what the headline says, or an offer with a button."""
    check, obstacle = result.check, None if result.likeness else result.outline.searched.obstacle
    kept = (note for note in result.cautions if note.kind not in (*_OFFERED, *APPRAISING))
    notes = worded(kept, result.outline)
    in_headline = obstacle.facts.get("advice") if obstacle else None
    if warnings := [advice for advice in check.advice if advice != in_headline]:
        notes.insert(0, " ".join([check.headline, *warnings]))
    return list(map(on_page, notes))


def _offers(shown: Result) -> list[dict[str, str]]:
    """Other ways to see the subjects, each with the action in ``assets`` that shows it."""
    search, offers = shown.outline.searched, list[tuple[str, ...]]()
    if shown.likeness and search.structure == "groups":
        words = f"Compared time by time, this band has {spelt(search.groups)} distinct groups."
        offers.append((words, "Show those groups", "method", GROUPS.name))
    elif not shown.likeness and search.obstacle and search.obstacle.kind == "timing_varies":
        offers.append(
            (
                "The curves can be compared without regard to their timing.",
                "Compare by shape",
                "likeness",
                SHAPE.name,
            )
        )
    if result := shown.classes:
        offers += _offers_of_classes(shown, result)
    return [dict(zip(("words", "label", "action", "value"), each, strict=True)) for each in offers]


def _offers_of_classes(shown: Result, result: Result) -> list[tuple[str, ...]]:
    search, offers = result.outline.searched, list[tuple[str, ...]]()
    if shown.instead_of:
        words = f"With no distinct groups to show, the pictures come from “{PROJECTION.question}”."
        offers.append((words, "Choose their number there", "method", PROJECTION.name))
    elif shown.found_one_group:
        words = "No division is shown, since each would have a part that nobody is surely in."
        offers.append((words, "Divide the subjects anyway", "method", PROJECTION.name))
    count, groups = search.classes, search.groups
    if search.growth:
        words = growth_bic(result.outline.fit, search)
        offers.append((words, "Show the growth mixture", "random", ""))
    elif result.choice == "auto" and count > groups and result.way.joins:
        words = f"The subjects can also be described as {count} overlapping classes."
        offers.append((words, "Show those classes", "method", CLASSES.name))
    elif result.choice == "auto" and count > groups and search.structure == "groups":
        words = "Some of these classes have no gap between them."
        offers.append((words, f"Join them into {spelt(groups)} groups", "method", GROUPS.name))
    for note in (note for note in shown.cautions if note.kind == "unequal_noise"):
        words = UNEQUAL_NOISE.format(**note.facts)
        offers.append((words, "Give each class its own noise", "noise", "own"))
    return offers


def _words_offer(explorer: Explorer, query: Query) -> list[dict[str, str]]:
    if not query.get("words") or explorer.services.settings.demo:
        return []
    words = (
        "This link has names or labels of its own, which only you see. Saving them adds those that "
        "the analysis lacks, and replaces none."
    )
    return [{"words": words, "label": "Save them", "action": "keepWords", "value": asked(query)}]


def _rules(outline: Outline, method: str) -> list[dict[str, str]]:
    """The ways to choose K under this method, each with its answer."""
    rules = WORDINGS[method].rule_labels(outline)
    return [
        {"value": rule, "label": name} for rule, name in (rules | {"hand": "My own number"}).items()
    ]
