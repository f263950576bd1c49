"""The routes by which people change an analysis, and by which their pages keep up with each other.

An edit says what its text was as well as what it is to be. So one that changes nothing saves
nothing, and one that would undo a colleague's is refused. Any of these can safely be sent twice,
as a browser does after a lost connection.
"""

from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from flask import Flask, abort, request

from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.replication.robustness import as_checked
from projclust_dash.replication.variations import variations
from projclust_dash.web import own_words
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.flags import on_page
from projclust_dash.web.options import route_of
from projclust_dash.web.services import Services
from projclust_dash.web.user import current_person
from projclust_dash.workspace import Analysis, NotFoundError
from projclust_dash.workspace.words import Words

Reply = dict[str, Any]
_STATES = {"waiting": "Waiting", "running": "Running", "failed": "Failed", "cancelled": "Cancelled"}


def register(server: Flask, explorer: Explorer) -> None:
    services = explorer.services
    prefix, workspace = services.settings.prefix, services.workspace

    @server.get(f"{prefix}status")
    def status() -> Reply:
        """What a page polls: a stamp that changes with the list, and its own analysis's state."""
        found: Reply = {"stamp": workspace.folder.stamp()}
        if analysis_id := request.args.get("analysis"):
            try:
                record = workspace.analysis(analysis_id)
                found |= {"name": record.name, "summary": record.summary, "example": record.example}
                found["edition"] = services.contributions.words(analysis_id).edition
            except NotFoundError as error:
                found["gone"] = str(error)
            except ProjclustError:  # the panel of the fit says why
                found.setdefault("name", "Damaged analysis")
        return found

    @server.get(f"{prefix}analyses")
    def listed() -> Reply:
        deleted = [
            asdict(each) | {"kept_until": each.kept_until.isoformat()}
            for each in services.deleted.listed()
        ]
        return {
            "analyses": [_entry(services, each) for each in workspace.analyses()],
            "deleted": deleted,
        }

    @server.post(f"{prefix}analyses/<analysis_id>/name")
    def rename(analysis_id: str) -> Reply:
        was, wanted = _edit(_body().get("name"))
        services.rename(analysis_id, wanted, was)
        return {"name": workspace.analysis(analysis_id).name}

    @server.post(f"{prefix}analyses/<analysis_id>/words")
    def edit_words(analysis_id: str) -> Reply:
        """``link`` is the page's address, whose words are added first if it has any."""
        question, edits, link = (_part(name) for name in ("question", "edits", "link"))
        query = question | {"analysis": analysis_id, "ticket": None}
        result = explorer.result(query).on(explorer.with_columns(query))
        if query.get("fingerprint") not in (None, result.posterior.fingerprint):
            raise InputError(
                "The full fit has just replaced the quick look. Make that change again."
            )
        pairs = {name: _edit(pair) for name, pair in edits.items()}
        of_link = Words.of_route({key: str(value) for key, value in link.items()})
        try:
            if services.settings.demo:  # whose visitors keep their words in their own address
                return {"words": asdict(own_words.edited(of_link, result, pairs))}
            words = services.change_words(
                analysis_id, lambda saved: own_words.edited(saved.over(of_link), result, pairs)
            )
        except InputError as error:
            raise InputError(f"That was not saved. {on_page(str(error))}") from None
        return {"edition": words.edition}

    @server.post(f"{prefix}analyses/<analysis_id>/placed")
    def place(analysis_id: str) -> Reply:
        if isinstance(removed := _body().get("remove"), str):
            services.remove_newcomers(analysis_id, removed)
        else:
            services.keep_newcomers(analysis_id, str(_body().get("upload")))
        return {}

    @server.post(f"{prefix}analyses/<analysis_id>/variation")
    def open_variation(analysis_id: str) -> Reply:
        """The address of one of the other analyses, at the K on screen."""
        result = explorer.result(_part("question") | {"analysis": analysis_id, "ticket": None})
        result = as_checked(result.instead_of or result)
        for each in variations(result):
            if each.key == _body().get("key"):
                question = replace(each.question, k=result.k, row="")
                return {
                    "route": route_of(question)
                    | {"analysis": services.variant_of(analysis_id, each)}
                }
        raise InputError("These clusters have no such other analysis. Check them again.")

    @server.post(f"{prefix}analyses/<analysis_id>/delete")
    def delete(analysis_id: str) -> Reply:
        with suppress(NotFoundError):
            services.delete(analysis_id, for_good=_body().get("for_good") is True)
        return {}

    @server.post(f"{prefix}analyses/<analysis_id>/restore")
    def restore(analysis_id: str) -> Reply:
        services.restore(analysis_id)
        return {}


def _body() -> Reply:
    if not isinstance(body := request.get_json(), dict):
        abort(400, "A change is a JSON object.")
    return body


def _part(name: str) -> Reply:
    if not isinstance(part := _body().get(name, {}), dict):
        abort(400, f"A change's {name} is a JSON object.")
    return part


def _edit(pair: object) -> tuple[str, str]:
    match pair:
        case [str(was), str(wanted)]:
            return was, wanted
    abort(400, "An edit is a pair of texts: what was there, and what is to be.")


def _entry(services: Services, analysis: Analysis) -> Reply:
    view = services.contributions.last_view(analysis.id, current_person())
    return {
        "id": analysis.id,
        "name": analysis.name,
        "owner": analysis.owner,
        "file": analysis.file_name,
        "summary": analysis.summary,
        "created": None if analysis.damaged else analysis.created.isoformat(),
        "state": _state(services, analysis),
        "outcome": view.outcome,
        "answer": view.answer,
    }


def _state(services: Services, analysis: Analysis) -> str:
    """A word for a fit that is not simply done."""
    with suppress(ProjclustError):
        if not analysis.damaged:
            state = services.jobs.state(analysis.id)
            unfinished = _STATES.get(state.status) if state else _STATES["cancelled"]
            return unfinished or ("Provisional" if analysis.options.quick else "")
    return "Cannot be read"
