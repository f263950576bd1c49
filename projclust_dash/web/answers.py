"""The route that answers the page's questions about a band, and the one that says how far it is.

The browser asks twice for a new band: for a sketch, and then for the whole result. These are not
Dash callbacks, which would copy each answer through the page's store before it could be drawn.
"""

from typing import Any

from flask import Flask, Response, abort, request
from pydantic_core import to_json

from projclust_dash.clustering import AbandonedError, Result
from projclust_dash.clustering.methods import CLASSES, GROUPS, METHODS
from projclust_dash.clustering.mixtures.wording import JOINED, UNEQUAL_NOISE, unequal_noise
from projclust_dash.data.wording import spelt
from projclust_dash.description import answer
from projclust_dash.description.curves import cluster_curves
from projclust_dash.errors import ProjclustError
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.clusters import curves_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
from projclust_dash.figures.shares import shares_figure
from projclust_dash.figures.subjects import filter_figure
from projclust_dash.web.explorer import Explorer, Query
from projclust_dash.web.preview import slider_preview


def register(server: Flask, explorer: Explorer) -> None:
    prefix = explorer.services.settings.prefix

    @server.post(f"{prefix}answer")
    def reply() -> Response:
        if not isinstance(query := request.get_json(), dict):
            abort(400, "A question is a JSON object.")
        explorer.viewers.announce(query)
        try:
            found = {} if query.get("stage") == "stop" else _reply(explorer, query)
        except AbandonedError:  # the browser has moved on
            found = {}
        except ProjclustError as error:
            found = {"error": str(error)}
        return Response(to_json(found, inf_nan_mode="null"), mimetype="application/json")

    @server.get(f"{prefix}progress")
    def progress() -> dict[str, Any]:
        return explorer.viewers.progress(request.args)


def _reply(explorer: Explorer, query: Query) -> dict[str, Any]:
    question = explorer.question(query)
    if query.get("stage") == "all":
        result, final = explorer.result(question), True
    else:
        result, final = explorer.first_result(question)
    view = explorer.view(query, result)
    curves = cluster_curves(view.result)
    offers = _offers(result.classes) if result.classes and final else []
    return {
        "next": None if final else "all",
        "k": result.k,
        "quick": result.posterior.quick,
        "rules": _rules(result, question.method),
        "headline": answer.headline(view.result),
        "finding": " ".join(answer.details(view.result)),
        "caption": answer.curves_caption(result),
        "remarks": _remarks(result) if final else [],
        "offers": offers,
        "figures": {
            "arcs": arc_figure(view),
            "curves": curves_figure(view, curves),
            "shares": shares_figure(view, curves),
            "means": means_figure(view),
            "filter": filter_figure(view),
            "k-curves": k_figure(result),
            "heat": heat_figure(view),
        },
        "preview": slider_preview(view, query.get("sample")),
    }


def _remarks(result: Result) -> list[str]:
    """The notes, less those that an offer says with a button."""
    return [note for note in result.notes if not note.startswith((JOINED, UNEQUAL_NOISE))]


def _offers(result: Result) -> list[dict[str, str]]:
    """Other ways to see the same classes, each with the action in ``assets`` that shows it."""
    support, offers = result.support, []
    count, groups = support.mixture.k, support.k
    if result.choice == "auto" and count > groups and result.way.joins:
        words = f"The subjects can also be described as {count} overlapping classes."
        offers.append((words, "Show those classes", "method", CLASSES.name))
    elif result.choice == "auto" and count > groups and support.structure == "groups":
        words = "No gap parts some of these classes."
        offers.append((words, f"Join them into {spelt(groups)} groups", "method", GROUPS.name))
    if words := unequal_noise(support):
        offers.append((words, "Give each class its own noise", "noise", "own"))
    return [dict(zip(("words", "label", "action", "value"), each, strict=True)) for each in offers]


def _rules(result: Result, method: str) -> list[dict[str, str]]:
    """The ways to choose K under this method, each with its answer."""
    rules = METHODS[method].rule_labels(result.task())
    return [
        {"value": rule, "label": name} for rule, name in (rules | {"hand": "My own number"}).items()
    ]
