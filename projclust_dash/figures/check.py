"""Checks of the model: the chains, the residuals, and simulated subjects beside real ones."""

from dataclasses import replace
from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import replicate_coefficients
from projclust_dash.clustering.scores import label_levels
from projclust_dash.clustering.streams import Stream, generator
from projclust_dash.figures import style
from projclust_dash.figures.means import observed_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import stratified_sample
from projclust_dash.model import Posterior
from projclust_dash.model.checks.replicates import simulate
from projclust_dash.model.outcome import Outcome
from projclust_dash.writing.phrases import capital

TRACE_POINTS, RESIDUAL_POINTS = 1200, 3000  # the most that one panel draws
RESIDUAL_BINS = 50  # of time, in each of which the residuals are averaged
SIMULATED, SIMULATED_POINTS = 30, 200  # subjects who are simulated, and the most points of each
_OWN_STREAM = 2**32  # past the number of any subject, each of whom has a random stream

_CHAINS = (style.ACCENT, style.INK, "#a297ea", style.FAINT)


def _traced(posterior: Posterior, position: int) -> dict[str, Floats]:
    """The chains of one outcome: its family, its intercept, and its most and least spread."""
    outcome = posterior.outcomes[position]
    design, sds = outcome.design, posterior.effect_sds[..., outcome.effects]
    scaling, ranked = design.scaling, np.argsort(-sds.mean((0, 1)))
    own = design.family.estimates(posterior.family_parameters[..., outcome.family], scaling.sds[0])
    series = {style.text(capital(name), 24): own[name] for name in list(own)[:2]}
    series["Intercept"] = scaling.original(posterior.beta[..., outcome.fixed.start])
    series |= {f"Spread of column {j}": sds[..., j] * scaling.sds[0] for j in ranked[[0, -1]]}
    whose = f"{style.text(outcome.dataset.shown_name, 14)}: " if len(posterior.outcomes) > 1 else ""
    return {whose + name: chains for name, chains in series.items()}


def trace_figure(posterior: Posterior) -> Figure:
    """Each chain's draws of a few parameters, in the user's units; a row an outcome."""
    rows = [_traced(posterior, position) for position in range(len(posterior.outcomes))]
    step = -(-posterior.sigma.size // TRACE_POINTS)
    cells = style.panels([1] * len(rows), max(map(len, rows)), (0.055, 0.36 / len(rows)))
    traces, notes = [], []
    layout: dict[str, Any] = {"height": 170 * len(rows)} if len(rows) > 1 else {}
    for (name, chains), cell in (
        pair
        for row, own in zip(rows, cells, strict=True)
        for pair in zip(row.items(), own, strict=False)
    ):
        lines = [
            {
                "mode": "lines",
                "x0": 1,
                "dx": step,
                "y": style.rounded(chain[::step]),
                "line": {"color": style.faded(_CHAINS[c % len(_CHAINS)], 0.6), "width": 0.8},
                "name": f"Chain {c + 1}",
                "showlegend": not cell.suffix,
            }
            for c, chain in enumerate(chains)
        ]
        traces += style.placed(lines, cell.suffix)
        x_axis = style.axis("Draw" if cell.down[0] < 0.01 else "", showgrid=False)
        layout |= cell.axes(x_axis, style.axis(nticks=5))
        notes.append(cell.title(name))
    margin = {"l": 8, "r": 8, "t": 20, "b": 8}
    return style.figure(
        traces, annotations=notes, margin=margin, showlegend=True, legend=style.legend(), **layout
    )


def residual_figure(posterior: Posterior) -> Figure:
    """Observations less their subject's full fit, with the mean in bins of time."""
    full = replicate_coefficients(posterior, posterior.basis.band())
    return style.beside([_residual_panel(outcome, full) for outcome in posterior.outcomes])


def _residual_panel(outcome: Outcome, effects: Floats) -> Figure:
    dataset = outcome.dataset
    residuals = dataset.shown_values - outcome.at_observations(effects)
    shown = np.random.default_rng(0).permutation(len(residuals))[:RESIDUAL_POINTS]
    bins = ((dataset.times - dataset.times.min()) / np.ptp(dataset.times) * RESIDUAL_BINS).round()
    _, which, counts = np.unique(bins, return_inverse=True, return_counts=True)
    owners = dataset.owners[shown]
    points = {
        "mode": "markers",
        "x": style.times(dataset, dataset.times[shown]),
        "y": style.rounded(residuals[shown]),
        "text": [style.text(dataset.subjects[i], 28) for i in owners],
        "customdata": owners.tolist(),
        "hoverinfo": "text",
        "marker": {"size": 3, "color": style.faded(style.MUTED, 0.35)},
    }
    mean = {
        "mode": "lines",
        "x": style.times(dataset, np.bincount(which, dataset.times) / counts),
        "y": style.rounded(np.bincount(which, residuals) / counts),
        "line": {"color": style.ACCENT, "width": 2},
        "name": "Mean",
    }
    remark = f"{len(shown):,} of {len(residuals):,} points; the line is the mean of all"
    return style.figure(
        [points, mean],
        xaxis=style.time_axis(dataset),
        yaxis=style.axis(
            f"Residual of {dataset.value_title}", zeroline=True, zerolinecolor=style.FAINT
        ),
        annotations=[style.note(remark if len(shown) < len(residuals) else "The line is the mean")],
        margin={"l": 8, "r": 8, "t": 20, "b": 8},
    )


def replicate_figure(posterior: Posterior) -> Figure:
    """Real subjects, and as many that the model makes up at the same times; a row an outcome."""
    shown = stratified_sample(label_levels(posterior.dataset)[1], SIMULATED)
    rng, rows = generator(posterior, Stream.REPLICATE, _OWN_STREAM), len(posterior.outcomes)
    cells = style.panels([1] * rows, 2, (0.03, 0.06))
    traces, layout = [], {}
    for row, outcome in enumerate(posterior.outcomes):
        dataset, left = outcome.dataset, cells[row][0]  # both panels have the left one's y axis
        simulated = replace(
            dataset, values=simulate(outcome.design, outcome.own(posterior.general_draw(0)), rng)
        )
        looks: list[dict[str, Any]] = [
            {"meta": {"subjects": shown.tolist()}},
            {"hoverinfo": "skip"},
        ]
        for (suffix, across, _), source, colour, look in zip(
            cells[row], (dataset, simulated), (style.MUTED, style.ACCENT), looks, strict=True
        ):
            line = {"color": style.faded(colour, 0.55), "width": 1}
            lines = observed_lines(dataset, shown, SIMULATED_POINTS, source, line=line, **look)
            traces.append(lines | {"xaxis": f"x{suffix}", "yaxis": f"y{left.suffix}"})
            layout[f"xaxis{suffix}"] = style.time_axis(
                dataset, domain=across, anchor=f"y{left.suffix}", visible=row == rows - 1
            )
        layout[f"yaxis{left.suffix}"] = style.value_axis(
            dataset, domain=left.down, anchor=f"x{left.suffix}"
        )
    notes = [
        style.note(f"{len(shown)} real subjects", 0),
        style.note(f"{len(shown)} simulated from the fit", cells[0][1].across[0], xanchor="left"),
    ]
    return style.figure(
        traces, annotations=notes, margin={"l": 8, "r": 8, "t": 20, "b": 8}, **layout
    )
