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

TRACE_POINTS, RESIDUAL_POINTS, RESIDUAL_BINS, SIMULATED = 1200, 3000, 50, 30

_CHAINS = (style.ACCENT, style.INK, "#a297ea", style.FAINT)


def _traced(posterior: Posterior, position: int) -> dict[str, Floats]:
    outcome = posterior.outcomes[position]
    design, sds = outcome.design, posterior.effect_sds[..., outcome.effects]
    scaling, ranked = design.scaling, np.argsort(-sds.mean((0, 1)))
    own = design.family.estimates(posterior.family_parameters[..., outcome.family], scaling.sds[0])
    series = {style.text(name[0].upper() + name[1:], 24): own[name] for name in list(own)[:2]}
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
    for (name, chains), (suffix, across, down) in (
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
                "showlegend": not suffix,
            }
            for c, chain in enumerate(chains)
        ]
        traces += style.placed(lines, suffix)
        layout[f"xaxis{suffix}"] = style.axis(
            ("Draw" if down[0] < 0.01 else ""), domain=across, anchor=f"y{suffix}", showgrid=False
        )
        layout[f"yaxis{suffix}"] = style.axis(domain=down, anchor=f"x{suffix}", nticks=5)
        notes.append(style.note(name, across[0], down[1], xanchor="left"))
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
    owners = np.searchsorted(dataset.offsets, shown, side="right") - 1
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
    rng, rows = generator(posterior, Stream.REPLICATE, 2**32), len(posterior.outcomes)
    cells = style.panels([1] * rows, 2, (0.03, 0.06))
    traces, layout = [], {}
    for row, outcome in enumerate(posterior.outcomes):
        dataset = outcome.dataset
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
            values = [source.shown_values[dataset.rows(i)] for i in shown]
            line = {"color": style.faded(colour, 0.55), "width": 1}
            lines = observed_lines(dataset, shown, values, 200, line=line, **look)
            traces.append(lines | {"xaxis": f"x{suffix}", "yaxis": f"y{cells[row][0][0]}"})
            layout[f"xaxis{suffix}"] = style.time_axis(
                dataset, domain=across, anchor=f"y{cells[row][0][0]}", visible=row == rows - 1
            )
        layout[f"yaxis{cells[row][0][0]}"] = style.value_axis(
            dataset, domain=cells[row][0][2], anchor=f"x{cells[row][0][0]}"
        )
    notes = [
        style.note(f"{len(shown)} real subjects", 0),
        style.note(f"{len(shown)} simulated from the fit", cells[0][1][1][0], xanchor="left"),
    ]
    return style.figure(
        traces, annotations=notes, margin={"l": 8, "r": 8, "t": 20, "b": 8}, **layout
    )
