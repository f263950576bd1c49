"""The route that answers the page's questions about a band, and the one that says how far it is.

The browser asks twice for a new band: for a sketch, and then for the whole result. These are not
Dash callbacks, which would copy each answer through the page's store before it could be drawn.
"""

from typing import Any

from flask import Flask, Response, abort, request
from pydantic_core import to_json

from projclust_dash.clustering import AbandonedError, Result
from projclust_dash.clustering.methods import METHODS
from projclust_dash.description import answer
from projclust_dash.description.curves import cluster_curves
from projclust_dash.errors import ProjclustError
from projclust_dash.figures.arcs import arc_figure
from projclust_dash.figures.clusters import curves_figure
from projclust_dash.figures.heat import heat_figure
from projclust_dash.figures.k_curves import k_figure
from projclust_dash.figures.means import means_figure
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
    support = result.known_support
    joined = (
        support and question.latent and question.choice == "auto" and support.mixture.k > support.k
    )
    return {
        "next": None if final else "all",
        "k": result.k,
        "quick": result.posterior.quick,
        "rules": _rules(result, question.method),
        "headline": answer.headline(view.result),
        "finding": " ".join(answer.details(view.result)),
        "caption": answer.curves_caption(result),
        "remarks": list(result.notes) if final and not (joined and result.way.latent) else [],
        "components": support.mixture.k if support and joined else None,
        "figures": {
            "arcs": arc_figure(view),
            "curves": curves_figure(view, cluster_curves(view.result)),
            "means": means_figure(view),
            "filter": filter_figure(view),
            "k-curves": k_figure(result),
            "heat": heat_figure(view),
        },
        "preview": slider_preview(view, query.get("sample")),
    }


def _rules(result: Result, method: str) -> list[dict[str, str]]:
    """The ways to choose K under this method, each with its answer."""
    rules = METHODS[method].rule_labels(result.task())
    return [
        {"value": rule, "label": name} for rule, name in (rules | {"hand": "My own number"}).items()
    ]
