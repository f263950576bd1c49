"""Files to take away. The address says which result; the route computes it or finds it cached."""

import io
import json
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from flask import Flask, Response, abort, request, send_file

from projclust_dash.clustering import Assignment, Result, assign
from projclust_dash.data import Dataset, read_like
from projclust_dash.errors import InputError
from projclust_dash.export import draws, tables
from projclust_dash.export.report import report
from projclust_dash.web.explorer import Explorer

TABLES: dict[str, Callable[[Result], pd.DataFrame]] = {
    "clusters.csv": Result.clusters,
    "membership.csv": tables.membership_table,
    "replicate_means.csv": Result.replicate_means,
    "coincidence.csv": lambda result: result.coincidence().round(5),
    "k_curves.csv": tables.k_table,
    "labels.csv": tables.label_table,
    "baselines.csv": tables.baseline_table,
}
_CARRIED = ("band", "k", "epsilon", "slots", "blocks", "similar", "bands", "upload")


def address(query: Mapping[str, Any], name: str) -> str:
    """Relative to the page, so that it holds under any prefix."""
    view = json.dumps({key: query[key] for key in _CARRIED if key in query}, separators=(",", ":"))
    return f"download/{query['analysis']}/{name}?{urlencode({'view': view})}"


def place_newcomers(explorer: Explorer, query: Mapping[str, Any]) -> tuple[Dataset, Assignment]:
    question = explorer.question(query)
    upload = explorer.services.workspace.upload(query.get("upload", ""))
    new = read_like(
        upload.path,
        question.posterior.dataset,
        limits=explorer.services.settings.limits,
        name=upload.name,
    )
    clustering = explorer.result(question).clustering
    return new, assign(question.posterior, clustering, new, question.runner)


def register(server: Flask, explorer: Explorer) -> None:
    workspace = explorer.services.workspace

    @server.get(f"{explorer.services.settings.prefix}download/<analysis_id>/<name>")
    def download(analysis_id: str, name: str) -> Response:
        record = workspace.analysis(analysis_id)
        query = _query(request.args.get("view", "{}")) | {"analysis": analysis_id}
        if name == "original":
            return _attachment(workspace.original(analysis_id).read_bytes(), record.file_name)
        if name == "draws.nc":
            return _attachment(draws.netcdf(explorer.posterior(query)), name)
        if name == "report.html":
            views = explorer.views(query, query.get("bands") or [query.get("band")])
            return _attachment(
                report(views, record.name, workspace.scan(analysis_id)).encode(), name
            )
        if name == "scan.csv":
            scan, choice = workspace.scan(analysis_id), explorer.question(query).choice
            if scan is None:
                raise InputError("This fit has not been scanned. Start the scan under Band scan.")
            return _csv(tables.scan_table(scan, choice if isinstance(choice, int) else None), name)
        if name == "assigned.csv":
            return _csv(tables.assignment_table(place_newcomers(explorer, query)[1]), name)
        if name not in TABLES:
            abort(404, "There is no such download.")
        return _csv(TABLES[name](explorer.view(query).result), name)


def _query(text: str) -> dict[str, Any]:
    try:
        given = json.loads(text)
        return {key: given[key] for key in _CARRIED if key in given}
    except (ValueError, TypeError, RecursionError):
        raise InputError("This download's address is damaged. Use a link on the page.") from None


def _csv(table: pd.DataFrame, name: str) -> Response:
    text = tables.to_csv(table)
    # Excel reads UTF-8 only after a byte-order mark.
    return _attachment(text.encode("ascii" if text.isascii() else "utf-8-sig"), name, "text/csv")


def _attachment(content: bytes, name: str, kind: str = "application/octet-stream") -> Response:
    return send_file(io.BytesIO(content), kind, as_attachment=True, download_name=name)
