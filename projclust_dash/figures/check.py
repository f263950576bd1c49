"""Checks of the model: the chains, the residuals, and simulated subjects beside real ones."""

from typing import Any

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.clustering import replicate_coefficients
from projclust_dash.clustering.scores import classes
from projclust_dash.clustering.streams import Stream, generator
from projclust_dash.figures import style
from projclust_dash.figures.means import observed_lines
from projclust_dash.figures.style import Figure
from projclust_dash.figures.view import stratified_sample
from projclust_dash.model import Posterior
from projclust_dash.model.checks import simulate
from projclust_dash.model.outcome import Outcome

TRACE_POINTS, RESIDUAL_POINTS, RESIDUAL_BINS, SIMULATED = 1200, 3000, 50, 30

_CHAINS = (style.ACCENT, style.INK, "#a297ea", style.FAINT)


def trace_figure(posterior: Posterior) -> Figure:
    """Each chain's draws of a few parameters, in the user's units."""
    scaling, sds = posterior.design.scaling, posterior.effect_sds
    ranked = np.argsort(-sds.mean((0, 1)))
    series = {
        "Noise (sigma)": posterior.sigma * scaling.sds[0],
        "Intercept": scaling.original(posterior.beta[..., 0]),
        **{f"Spread of column {j}": sds[..., j] * scaling.sds[0] for j in ranked[[0, -1]]},
    }
    step = -(-posterior.sigma.size // TRACE_POINTS)
    (cells,) = style.panels([1], len(series), (0.055, 0))
    traces, notes = [], []
    layout: dict[str, Any] = {}
    for (name, chains), (suffix, across, _) in zip(series.items(), cells, strict=True):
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
        layout[f"xaxis{suffix}"] = style.axis("Draw", domain=across, showgrid=False)
        layout[f"yaxis{suffix}"] = style.axis(anchor=f"x{suffix}", nticks=5)
        notes.append(style.note(name, across[0], xanchor="left"))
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
            f"Residual of {dataset.value_name}", zeroline=True, zerolinecolor=style.FAINT
        ),
        annotations=[style.note(remark if len(shown) < len(residuals) else "The line is the mean")],
        margin={"l": 8, "r": 8, "t": 20, "b": 8},
    )


def replicate_figure(posterior: Posterior) -> Figure:
    """Real subjects, and as many that the model makes up at the same times."""
    dataset = posterior.dataset
    shown = stratified_sample(classes(dataset)[1], SIMULATED)
    real = [dataset.values[dataset.rows(i)] for i in shown]
    grey, accent = (
        {"color": style.faded(c, 0.55), "width": 1} for c in (style.MUTED, style.ACCENT)
    )
    simulated = simulate(
        posterior.design, posterior.draw(0), generator(posterior, Stream.REPLICATE, 2**32)
    )
    made_up = [simulated[dataset.rows(i)] for i in shown]
    ((left, right),) = style.panels([1], 2, (0.03, 0))
    return style.figure(
        [
            observed_lines(dataset, shown, real, 200, line=grey, meta={"subjects": shown.tolist()}),
            observed_lines(dataset, shown, made_up, 200, line=accent, xaxis="x2", hoverinfo="skip"),
        ],
        xaxis=style.time_axis(dataset, domain=left[1]),
        xaxis2=style.time_axis(dataset, domain=right[1]),
        yaxis=style.value_axis(dataset),
        annotations=[
            style.note(f"{len(shown)} real subjects", 0),
            style.note(f"{len(shown)} simulated from the fit", right[1][0], xanchor="left"),
        ],
        margin={"l": 8, "r": 8, "t": 20, "b": 8},
    )
