"""Files to take away. The address says which result; the route computes it or finds it cached."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

import pandas as pd
from dash import html
from flask import Flask, Response, abort, request, send_file

from projclust_dash.clustering import Result, assign
from projclust_dash.clustering.methods import METHODS
from projclust_dash.data import Dataset
from projclust_dash.description.forecasts.forecast import Forecast
from projclust_dash.description.forecasts.horizon import Clock
from projclust_dash.description.forecasts.misfit import COLUMN, like_no_class
from projclust_dash.errors import InputError
from projclust_dash.export import draws, tables
from projclust_dash.export.journal.manuscript import manuscript
from projclust_dash.export.journal.plots import figure_files
from projclust_dash.export.replication import ROBUSTNESS_TABLES
from projclust_dash.export.report import file_stem, report
from projclust_dash.export.run import Run
from projclust_dash.export.workbook import results_workbook
from projclust_dash.web.explorer import ASKED, Explorer

_OF_THE_VIEW = (
    "horizon",
    "label",
    "described",
    "blocks",
    "similar",
    "bands",
    "upload",
    "words",
    "other",
)
_CARRIED = (*ASKED, *_OF_THE_VIEW)


def address(query: Mapping[str, Any], name: str) -> str:
    """A download's URL. It is relative to the page, so that it works under any path prefix."""
    view = json.dumps({key: query[key] for key in _CARRIED if key in query}, separators=(",", ":"))
    return f"download/{query['analysis']}/{name}?{urlencode({'view': view})}"


def link(query: Mapping[str, Any], name: str) -> Any:
    return html.A(name, href=address(query, name), download="", className="small")


def place_newcomers(explorer: Explorer, query: Mapping[str, Any]) -> tuple[Dataset, pd.DataFrame]:
    result, runner = explorer.view(query).result, explorer.runner(query)
    new = explorer.services.read_newcomers(query.get("upload", ""), query["analysis"])
    new = result.placeable(new)
    placed = assign(result.posterior, result.clustering, new, runner("Placing the new subjects"))
    table = result.with_names(tables.assignment_table(placed))
    return new, table.assign(**{COLUMN: like_no_class(result, new)})


def forecast_of(result: Result, dataset: Dataset, horizon: object) -> Forecast:
    """The forecast of the classes, even where a division is shown for them."""
    result = result.classes or result
    if (clock := Clock.of(result)) is None:
        return Forecast(result, dataset)
    return Forecast(result, dataset, horizon if isinstance(horizon, int | float) else clock.usual)


def register(server: Flask, explorer: Explorer) -> None:
    workspace = explorer.services.workspace

    prefix = explorer.services.settings.prefix

    @server.get(f"{prefix}download/<analysis_id>/<name>")
    def download(analysis_id: str, name: str) -> Response:
        record = workspace.analysis(analysis_id)
        query = _query(request.args.get("view", "{}")) | {"analysis": analysis_id}
        saved_as = f"{file_stem(record.name)}-{name}"
        if name == "original":
            return _attachment(workspace.original(analysis_id).read_bytes(), record.file_name)
        if name == "draws.nc":
            return _attachment(draws.netcdf(explorer.posterior(query)), saved_as)
        if name in ("report.html", "results.xlsx", "manuscript.docx"):
            views = explorer.views(query, query.get("bands") or [query.get("band")])
            columns = explorer.description(query, views[0]).columns
            results = [view.result for view in views]
            comparison = explorer.comparison(query, results[0])
            scan = explorer.services.scan_for(analysis_id, explorer.question(query))
            checked = [own for each in results if (own := explorer.robustness(query, each))]
            run = Run(results, columns, scan, comparison=comparison, robustness=checked)
            if len(views) > 1:
                saved_as = f"{file_stem(record.name)}-compared-{name}"
            if name == "results.xlsx":
                return _attachment(results_workbook(run), saved_as)
            if name == "manuscript.docx":
                return _attachment(manuscript(run, record.name), saved_as)
            return _attachment(report(run, record.name, views[0]).encode(), saved_as)
        if name == "figures.zip":
            with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
                described = explorer.description(query)
                for file, content in figure_files(
                    described, explorer.robustness(query, described.result)
                ):
                    archive.writestr(file, content)
            return _attachment(packed.getvalue(), saved_as)
        return _csv(_table(explorer, query, name), saved_as)


def _table(explorer: Explorer, query: dict[str, Any], name: str) -> pd.DataFrame:
    if name == "scan.csv":
        question = explorer.question(query)
        if (scan := explorer.services.scan_for(query["analysis"], question)) is None:
            raise InputError("This fit has not been scanned. Start the scan under Other bands.")
        k = question.k if isinstance(question.k, int) else None
        return tables.scan_table(scan, k, groups=METHODS[question.method].latent)
    if name == "assigned.csv":
        return place_newcomers(explorer, query)[1]
    if name in ("forecast.csv", "forecast_curves.csv"):
        result, new = explorer.view(query).result, None
        if query.get("upload"):
            new = explorer.services.read_newcomers(query["upload"], query["analysis"])
            new = result.placeable(new)
        ahead = forecast_of(result, new or result.posterior.dataset, query.get("horizon"))
        return ahead.subjects() if name == "forecast.csv" else ahead.curves()
    if name == "baselines.csv":
        return tables.baseline_table(explorer.view(query).result)
    if name == "cross.csv":
        return explorer.crossing(query).table()
    if name == "replication.csv":
        if replication := explorer.replication(query, explorer.view(query).result):
            return replication.clusters()
        raise InputError("No second cohort has been fitted. Start that under Can I trust it?")
    stem, _, ending = name.rpartition(".")
    if ending == "csv" and stem in ROBUSTNESS_TABLES:
        if checked := explorer.robustness(query, explorer.view(query).result):
            return ROBUSTNESS_TABLES[stem](checked)
        raise InputError("These clusters have not been checked. Start that under Can I trust it?")
    if ending == "csv" and stem in tables.COMPARISON:
        if comparison := explorer.comparison(query, explorer.view(query).result):
            return tables.COMPARISON[stem](comparison)
        raise InputError("These clusters have not been compared. Start that under Can I trust it?")
    if ending != "csv" or stem not in tables.BAND_TABLES:
        abort(404, "There is no such download.")
    return tables.band_table(explorer.description(query), stem)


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
