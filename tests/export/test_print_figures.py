"""The figures for print: their style, their fonts, and that they hold all that is drawn in them."""

import matplotlib
import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import projclust_dash as pc
from projclust_dash.description.residuals import cluster_residuals
from projclust_dash.export.journal import fonts, paper
from projclust_dash.export.journal.plots import figure_files, plots
from projclust_dash.figures.classes import by_k_figure

NAME = "上昇"


@pytest.fixture(scope="module")
def result(shared_data):
    """Its small classes' curves run far past every observed value."""
    reading = pc.ReadOptions(value="bili", log=True)
    data = pc.read_data(shared_data / "as-published" / "pbcseq.csv", reading)
    options = pc.ModelOptions(basis="polynomial", size=3, mean="curve", quick=True)
    return pc.cluster(pc.fit(data, options), method="classes")


@pytest.fixture
def installed(monkeypatch):
    """The list of the machine's fonts, which starts empty."""
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: paths)
    monkeypatch.setattr(font_manager.fontManager, "ttflist", [*font_manager.fontManager.ttflist])
    fonts._search.cache_clear()
    yield (paths := [])
    fonts._search.cache_clear()


def font_of_triangles(path):
    builder, pen = FontBuilder(1000, isTTF=True), TTGlyphPen(None)
    pen.moveTo((100, 0))
    pen.lineTo((500, 800))
    pen.lineTo((900, 0))
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "triangle"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, NAME), "triangle"))
    builder.setupGlyf({"triangle": pen.glyph(), ".notdef": TTGlyphPen(None).glyph()})
    builder.setupHorizontalMetrics({"triangle": (1000, 100), ".notdef": (1000, 0)})
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def picture(plot, render):
    with paper.drawn(plot.draw, 1) as sheet:
        return render(sheet, "png", 100), sheet.lacking


def test_the_users_own_settings_change_no_figure(result, unrendered_figures):
    plot = plots(pc.describe(result))["trajectories"]
    usual = picture(plot, unrendered_figures)
    with matplotlib.rc_context(
        {"axes.facecolor": "black", "axes.grid": True, "font.family": "serif"}
    ):
        assert picture(plot, unrendered_figures) == usual
        assert matplotlib.rcParams["axes.facecolor"] == "black"


def test_a_name_falls_back_to_an_installed_font_or_else_is_warned_of(
    result, installed, unrendered_figures, tmp_path, caplog
):
    described = pc.describe(pc.rename(result, {1: NAME}))
    plot = plots(described)["trajectories"]
    boxes, lacking = picture(plot, unrendered_figures)
    assert lacking == set(NAME) and "No installed font" in caplog.text
    assert "drawn as boxes" in dict(figure_files(described))["captions.txt"].decode()

    installed.append(font_of_triangles(tmp_path / "triangles.ttf"))
    fonts._search.cache_clear()
    triangles, lacking = picture(plot, unrendered_figures)
    assert not lacking and triangles != boxes


def test_no_curve_runs_off_its_panel_or_is_cut_short(result):
    drawn = plots(pc.describe(result, survival=("futime", "status=2"), predictors=["age"]))
    for name in drawn.keys() - {"arcs", "k"}:
        with paper.drawn(drawn[name].draw, 2) as sheet:
            for axes in sheet.figure.axes:
                low, high = sorted(axes.get_ylim())
                own = [
                    line.get_ydata()
                    for line in axes.lines
                    if line.get_transform() is axes.transData
                ]
                values = np.concatenate([[low], *own])
                assert low <= np.nanmin(values) and np.nanmax(values) <= high, name
            if name == "by-k":  # whose highest curve passes every observed value
                assert high > result.posterior.dataset.values.max()
    figure = by_k_figure(result)
    low, high = figure["layout"]["yaxis"]["range"]
    values = np.concatenate([np.array(trace["y"], float) for trace in figure["data"]])
    assert low <= np.nanmin(values) and np.nanmax(values) <= high


def test_residuals_are_the_members_values_less_their_curve(result):
    dataset, curve = result.posterior.dataset, pc.describe(result).cluster_curves[1]
    found = cluster_residuals(curve, result.clustering.partition, 4)
    members = np.flatnonzero(result.clustering.partition == 1)
    firsts = dataset.values[dataset.offsets[members]] - np.log(curve.mean[0])
    np.testing.assert_allclose(found.values[found.times == 0], firsts)
    earliest = found.times < np.sort(found.times)[len(found.times) // 4]
    assert found.means[0] == pytest.approx(found.values[earliest].mean())
    assert found.sds[0] == pytest.approx(found.values[earliest].std())
