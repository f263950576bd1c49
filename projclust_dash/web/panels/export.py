"""Files to take away, and the command that reproduces them."""

from dash import Dash, html

from projclust_dash.clustering.result import COINCIDENCE_SUBJECTS
from projclust_dash.export import provenance
from projclust_dash.web import widgets
from projclust_dash.web.downloads import address
from projclust_dash.web.explorer import Explorer
from projclust_dash.web.services import Services
from projclust_dash.web.widgets import Component, Query, action, card

_FILES = {
    "report.html": "The figures, settings, diagnostics and methods for this band, in one file",
    "clusters.csv": "Each subject's cluster and membership probability",
    "membership.csv": "The same, with labels and the probability of every cluster",
    "replicate_means.csv": "Each subject's replicate mean at its own times",
    "coincidence.csv": "How often each pair of subjects is together",
    "k_curves.csv": "Instability and KL ratio for each K",
    "draws.nc": "The posterior draws, for arviz.from_netcdf",
}


def layout(services: Services) -> Component:
    return widgets.tab_body("export")


def register(app: Dash, explorer: Explorer) -> None:
    @widgets.draws_tab(app, "export")
    def draw(query: Query) -> Component:
        result = explorer.view(query).result
        dataset, compared = result.posterior.dataset, query.get("bands")
        alone: Query = query | {"bands": []}
        files = [_link(name, address(alone, name), about) for name, about in _FILES.items()]
        if dataset.n_subjects > COINCIDENCE_SUBJECTS:
            del files[list(_FILES).index("coincidence.csv")]
        if isinstance(compared, list) and len(compared) > 1:
            about = f"The same report for the compared bands: {', '.join(map(str, compared))}"
            files.insert(1, _link("report.html, compared", address(query, "report.html"), about))
        about = "The data file as it was uploaded"
        files.append(_link(dataset.source_name or "Original", address(alone, "original"), about))
        hint = "Every figure has its own SVG and PNG buttons."
        reproduce = card(
            "Reproduce these clusters",
            html.Pre(_unbroken(provenance.command([result])), id="command"),
            html.P("Run it in the folder that holds the data file.", className="caption"),
            tools=action("Copy", "copy", "command", "quiet"),
        )
        methods = card(
            "Methods paragraph",
            html.P(provenance.methods([result]), id="methods", className="prose"),
            tools=action("Copy", "copy", "methods", "quiet"),
        )
        listed = card("Files", html.Ul(files, className="files"), html.P(hint, className="caption"))
        return html.Div(
            [listed, html.Div([reproduce, methods], className="stack")], className="halves"
        )


def _unbroken(command: str) -> list[Component]:
    """A line may break between flags, but not at their hyphens."""
    first, *flags = command.split(" --")
    return [first, *(part for flag in flags for part in (" ", html.Span(f"--{flag}")))]


def _link(name: str, href: str, about: str) -> Component:
    return html.Li([html.A(name, href=href, download=""), html.Span(about, className="muted")])
