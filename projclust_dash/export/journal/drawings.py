"""How each figure for print is drawn on a sheet. Each is legible in grey."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from projclust_dash.data.wording import percent
from projclust_dash.description.classes.fits import curves_by_k
from projclust_dash.description.describing import Description
from projclust_dash.description.residuals import cluster_residuals
from projclust_dash.export.journal import paper
from projclust_dash.export.journal.paper import Sheet, look, times, value_axis, wrapped
from projclust_dash.figures import style
from projclust_dash.figures.arcs import FAINT, FLATTENING, MOST_ARCS, SOLID, line_up
from projclust_dash.figures.associations import forest_rows
from projclust_dash.figures.k_curves import guides_of
from projclust_dash.figures.likeness import CYCLES_TITLE, picture
from projclust_dash.figures.replication import on_axes
from projclust_dash.figures.view import View, drawing_times, fitted_lines
from projclust_dash.findings.associations import Survival
from projclust_dash.findings.replication import CAME_BACK
from projclust_dash.replication.robustness import Robustness
from projclust_dash.writing import answer
from projclust_dash.writing.association_tables import survival_axes
from projclust_dash.writing.titles import in_sentence

MOST_PANELS, MOST_LINES = 12, 80
MOST_POINTS, RESIDUAL_BINS = 1500, 12  # in one panel of residuals


def _names(described: Description) -> list[str]:
    result = described.result
    pairs = zip(result.outline.names, result.outline.assigned_shares, strict=True)
    return (
        [f"{name} ({percent(share)})" for name, share in pairs]
        if result.k > 1
        else ["All subjects"]
    )


def _each_outcome(described: Description, sheet: Sheet) -> Iterator[tuple[Any, Any]]:
    """A panel for each outcome, whose axes are titled once it has been drawn in."""
    outcomes = described.result.posterior.outcomes
    across = min(len(outcomes), sheet.columns)
    panels = sheet.panels(-(-len(outcomes) // across), across, 2.2 if outcomes[1:] else 0).ravel()
    for outcome, axes in zip(outcomes, panels, strict=False):
        yield outcome, axes
        axes.set_xlabel(outcome.dataset.time_title)
        value_axis(axes, outcome.dataset)
    for axes in panels[len(outcomes) :]:
        axes.remove()
    sheet.remark(answer.caveat(described.result.outline))


def trajectories(described: Description, sheet: Sheet) -> None:
    lines = {}
    for outcome, axes in _each_outcome(described, sheet):
        for curve in (each for each in described.cluster_curves if each.outcome is outcome):
            x, (mean, *bounds) = times(outcome.dataset, curve.times), curve.on_axis
            axes.fill_between(x, *bounds, color=style.colour(curve.cluster), alpha=0.18, lw=0)
            lines[curve.cluster] = axes.plot(x, mean, **look(curve.cluster, len(x)))[0]
    sheet.key(list(lines.values()), _names(described))


def _grid(sheet: Sheet, count: int, outcomes: int) -> Any:
    """Panels of shape (outcomes, count). Those of one outcome share their axes."""
    across = style.per_row(count, 2 * sheet.columns + (count == 5 and sheet.columns > 1))
    down = -(-count // across)
    every = sheet.panels(down * outcomes, across, 1.35 + 0.9 * (across < 2 * sheet.columns))
    found = every.reshape(outcomes, -1)
    for own in found:
        for position, axes in enumerate(own):
            if position >= count:
                axes.remove()
            elif position:
                axes.sharex(own[0])
                axes.sharey(own[0])
                axes.tick_params(labelleft=not position % across)
    return found[:, :count]


def _titled(sheet: Sheet, panels: Any, described: Description) -> None:
    for outcome, own in zip(described.result.posterior.outcomes, panels, strict=True):
        for axes in own:
            value_axis(axes, outcome.dataset, axes.get_subplotspec().is_first_col())
    sheet.figure.supxlabel(described.result.posterior.dataset.time_title)


def _lines(axes: Any, dataset: Any, x: list[Any], y: list[Any], **settings: Any) -> None:
    """Many lines as one, which is far quicker to draw."""
    if x:
        across = np.concatenate([np.append(own, own[-1]) for own in x])
        axes.plot(
            times(dataset, across),
            np.concatenate([np.append(own, np.nan) for own in y]),
            **settings,
        )


def members(described: Description, sheet: Sheet) -> None:
    result, names = described.result, _names(described)
    panels = _grid(sheet, min(result.k, MOST_PANELS), len(result.posterior.outcomes))
    for curve in (each for each in described.cluster_curves if each.cluster < MOST_PANELS):
        dataset = curve.outcome.dataset
        axes = panels[result.posterior.outcomes.index(curve.outcome), curve.cluster]
        rows = [dataset.rows(i) for i in View(result).members_drawn(curve, MOST_LINES)]
        values = dataset.shown_values
        _lines(
            axes,
            dataset,
            [dataset.times[r] for r in rows],
            [values[r] for r in rows],
            color="0.72",
            lw=0.35,
        )
        x, (mean, *bounds) = times(dataset, curve.times), curve.on_axis
        axes.fill_between(x, *bounds, color=style.colour(curve.cluster), alpha=0.4, lw=0, zorder=3)
        axes.plot(x, mean, color="black", lw=1.2, zorder=4)
        axes.set_title(wrapped(names[curve.cluster], 20))
    _titled(sheet, panels, described)
    cut = f"The first {MOST_PANELS} of {result.k}" if result.k > MOST_PANELS else ""
    sheet.remark(". ".join(filter(None, [answer.caveat(result.outline), cut])))


def residuals(described: Description, sheet: Sheet) -> None:
    """Each value less its cluster's mean curve, with the mean and the SD in stretches of time."""
    result, names = described.result, _names(described)
    outcomes = result.posterior.outcomes
    panels = _grid(sheet, min(result.k, MOST_PANELS), len(outcomes))
    for curve in (each for each in described.cluster_curves if each.cluster < MOST_PANELS):
        axes, dataset = panels[outcomes.index(curve.outcome), curve.cluster], curve.outcome.dataset
        axes.set_title(wrapped(names[curve.cluster], 20))
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(wrapped(f"Residual of {in_sentence(dataset.shown_name)}", 24))
        found = cluster_residuals(curve, result.clustering.partition, RESIDUAL_BINS)
        shown = np.random.default_rng(0).permutation(len(found.times))[:MOST_POINTS]
        axes.axhline(0, color="0.4", lw=0.6)
        axes.plot(times(dataset, found.times[shown]), found.values[shown], ".", color="0.7", ms=1.5)
        x, line = times(dataset, found.centres), {"color": style.colour(curve.cluster), "lw": 1.2}
        axes.plot(x, found.means, **line)
        axes.plot(x, found.means - found.sds, x, found.means + found.sds, ls="--", **line)
    sheet.figure.supxlabel(result.posterior.dataset.time_title)


def alike(described: Description, sheet: Sheet) -> None:
    view, names = View(described.result), _names(described)
    panels = _grid(sheet, min(view.result.k, MOST_PANELS), len(view.dataset.outcomes))
    for position, own in enumerate(panels):
        drawn = picture(view, view.shown, position)
        assert drawn
        x = times(drawn.dataset, drawn.x) if drawn.is_over_time else drawn.x
        for cluster, axes in enumerate(own):
            lines = drawn.lines[view.partition[view.shown] == cluster][:MOST_LINES]
            axes.plot(x, lines.T, color="0.72", lw=0.35)
            axes.plot(x, drawn.means[cluster], color="black", lw=1.2)
            axes.set_title(wrapped(names[cluster], 20))
            is_first = axes.get_subplotspec().is_first_col()
            if not drawn.value_title:
                value_axis(axes, drawn.dataset, is_first)
            elif is_first:
                axes.set_ylabel(wrapped(drawn.value_title, 24))
        sheet.figure.supxlabel(view.dataset.time_title if drawn.is_over_time else CYCLES_TITLE)
    sheet.remark(answer.caveat(view.result.outline))


def robustness(checked: Robustness, sheet: Sheet) -> None:
    result, found = checked.result, checked.findings
    described = Description(result)
    panels = _grid(sheet, min(result.k, MOST_PANELS), len(result.posterior.outcomes))
    for curve in (each for each in described.cluster_curves if each.cluster < MOST_PANELS):
        outcome, cluster = result.posterior.outcomes.index(curve.outcome), curve.cluster
        axes, dataset = panels[outcome, cluster], curve.outcome.dataset
        axes.plot(
            times(dataset, curve.times), curve.on_axis[0], color=style.colour(cluster), lw=2.4
        )
        for other in found.others:
            dashes = "-" if other.jaccard[cluster] >= CAME_BACK else ":"
            for x, y in on_axes(result, other.lines[cluster], outcome):
                axes.plot(times(dataset, x), y, color="0.25", lw=0.5, ls=dashes)
        name = result.outline.names[cluster] if result.k > 1 else "All subjects"
        axes.set_title(wrapped(f"{name}: {found.verdicts[cluster]}", 20))
    _titled(sheet, panels, described)


def by_k(described: Description, sheet: Sheet) -> None:
    result = described.result.classes
    assert result
    found, outcomes = curves_by_k(result), result.posterior.outcomes
    panels = _grid(sheet, len(found) // len(outcomes), len(outcomes))
    for index, panel in enumerate(found):
        axes, dataset = panels[index % len(outcomes), index // len(outcomes)], panel.outcome.dataset
        for number, curve in enumerate(panel.curves):
            axes.plot(times(dataset, panel.times), curve, **look(number))
        axes.set_title(f"K = {panel.k}")
    _titled(sheet, panels, described)


def odds(described: Description, sheet: Sheet) -> None:
    rows, names = forest_rows(described)
    clusters, lines = sorted(set(rows.cluster)), []
    axes = sheet.panels(height=0.4 + len(names) * (0.18 + 0.09 * len(clusters)))[0, 0]
    for cluster, own in rows.groupby("cluster"):
        colour = style.colour(cluster - 1)
        axes.hlines(own.y, own.lower, own.upper, colour, lw=1)
        lines += axes.plot(own.odds_ratio, own.y, paper.marker(cluster - 1), ms=4, color=colour)
    axes.axvline(1, color="0.4", lw=0.6)
    axes.set(xscale="log", xlabel="Odds ratio (log scale)", ylim=(len(names) - 0.5, -0.5))
    marks = style.ratio_marks(*np.log10(ends := axes.get_xlim()))
    axes.set_xticks(marks, [f"{mark:g}" for mark in marks])
    axes.set_xticks([], minor=True)
    axes.set_xlim(ends)
    axes.set_yticks(range(len(names)), [wrapped(name, 18 * sheet.columns) for name in names])
    sheet.key(lines, [described.versus(cluster, "against") for cluster in clusters])


def survival(found: Survival, described: Description, sheet: Sheet) -> None:
    result, rows = described.result, min(described.result.k, MOST_PANELS)
    heights = [1.5 + 0.7 * sheet.columns, 0.15 * rows]
    axes, table = sheet.panels(2, 1, sum(heights) / 2 + 0.1, height_ratios=heights, sharex=True)[
        :, 0
    ]
    marks, lines = style.round_marks(found.times[0], found.times[-1], 3 + 2 * sheet.columns), []
    for cluster, seen in enumerate(found.at_risk > 0):
        x, (curve, *bounds) = found.times[seen], (side[cluster, seen] for side in found.drawn[:3])
        axes.fill_between(x, *bounds, step="post", color=style.colour(cluster), alpha=0.15, lw=0)
        lines += axes.step(x, curve, where="post", **look(cluster))
        if (fitted := found.drawn[3]) is not None:
            axes.plot(x, fitted[cluster, seen], color="0.2", lw=0.6, ls=":")
    for cluster, counts in enumerate(found.at_risk_at(marks)[:rows]):
        for mark, count in zip(marks, counts, strict=True):
            table.text(mark, cluster, f"{count:,}", size=7, ha="center", va="center")
    share, time = survival_axes(found, result.posterior.dataset)
    axes.set(ylim=(0, 1.02), xticks=marks, xlabel=time, ylabel=wrapped(share, 34))
    axes.set_yticks(np.linspace(0, 1, 5), [f"{each}%" for each in range(0, 101, 25)])
    axes.tick_params(labelbottom=True)
    table.set(ylim=(rows - 0.5, -0.5), title="At risk", frame_on=False)
    table.set_yticks(
        range(rows),
        [name if len(name) < 17 else f"{name[:15]}…" for name in result.outline.names[:rows]],
    )
    table.tick_params(length=0, labelbottom=False, pad=8)
    sheet.key(lines, result.outline.names if result.k > 1 else ["All subjects"])


def replicates(described: Description, sheet: Sheet) -> None:
    result, lines = described.result, {}
    shown, grid = View(result).shown, drawing_times(result.posterior)
    for outcome, axes in _each_outcome(described, sheet):
        dataset = outcome.dataset
        curves = fitted_lines(outcome, result.coefficients, shown, grid)
        for cluster in range(result.k):
            own = list(curves[result.clustering.partition[shown] == cluster])
            _lines(axes, dataset, [grid] * len(own), own, **look(cluster) | {"linewidth": 0.45})
            lines[cluster] = axes.plot([], [], **look(cluster))[0]
    sheet.key(list(lines.values()), _names(described))


def guides(described: Description, sheet: Sheet) -> None:
    curves = described.result.curves
    curves_for_k = {
        "Instability": (2, curves.instability),
        "Instability beyond chance": (2, curves.corrected),
        "KL ratio": (1, curves.kl_ratio),
    }
    if described.result.likeness:
        curves_for_k = {
            each.name: (each.first, np.array(each.values)) for each in guides_of(described.result)
        }
    shape = (1, len(curves_for_k)) if sheet.columns > 1 else (len(curves_for_k), 1)
    for axes, (name, (first, values)) in zip(
        sheet.panels(*shape, 1.3).ravel(), curves_for_k.items(), strict=True
    ):
        axes.plot(first + np.arange(len(values)), values, "o-", color="black", lw=0.8, ms=2)
        axes.axvline(described.result.k, color="0.4", lw=0.8, ls=":")
        axes.set(title=name, ylim=(0, None))
        if set(values) <= {0, 1}:
            axes.set_yticks([0, 1], ["No", "Yes"])
            axes.set_ylim(-0.2, 1.2)
        axes.locator_params(axis="x", integer=True)
    sheet.figure.supxlabel("Number of clusters, K")


def arcs(described: Description, sheet: Sheet) -> None:
    found, line = described.result.clustering, line_up(View(described.result))
    axes, shares = sheet.panels()[0, 0], found.coincidence(line.subjects)
    pairs = np.random.default_rng(0).permutation(np.argwhere(np.triu(shares >= FAINT, 1)))
    left, right = pairs[:MOST_ARCS].T
    radius, turn = (
        (line.x[right] - line.x[left])[:, None] / 2,
        np.append(np.linspace(0, np.pi, 25), np.nan),
    )
    x = line.x[left, None] + radius * (1 - np.cos(turn))
    y = (
        np.where(line.block[left] == line.block[right], 1, -1)[:, None]
        * radius**FLATTENING
        * np.sin(turn)
    )
    for solid, shade in ((False, "0.8"), (True, "0.25")):
        own = (shares[left, right] > SOLID) == solid
        axes.plot(x[own].ravel(), y[own].ravel(), color=shade, lw=0.15)
    dots = [
        axes.plot(
            own, 0 * own, paper.marker(c), ms=1.5 * sheet.columns, mew=0, color=style.colour(c)
        )[0]
        for c in range(found.k)
        for own in [line.x[found.partition[line.subjects] == c]]
    ]
    names = [
        wrapped(style.unescaped(name), max(6, 44 * sheet.columns // len(line.names)))
        for name in line.names.values()
    ]
    axes.set_xticks([line.x[line.block == code].mean() for code in line.names], names)
    axes.set(yticks=[], frame_on=False)
    axes.tick_params(length=0)
    sheet.key(dots, _names(described))
