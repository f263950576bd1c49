"""How far each two clustering methods agree."""

from projclust_dash.comparison.agreement import Comparison
from projclust_dash.figures import style
from projclust_dash.writing.words import fixed

MATRIX_TITLE = "Agreement between methods, as an adjusted Rand index"


def matrix_figure(comparison: Comparison) -> style.Figure:
    matrix = comparison.matrix()
    names, scores = list(matrix.columns), matrix.to_numpy().tolist()
    cells = {
        "type": "heatmap",
        "x": names,
        "y": names,
        "z": scores,
        "text": [[fixed(score) for score in row] for row in scores],
        "texttemplate": "%{text}",
        "hovertemplate": "%{y} and %{x}: %{text}<extra></extra>",
        "colorscale": [[0, "#f4f5fa"], [1, style.ACCENT]],
        "zmin": 0,
        "zmax": 1,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    plain = {"showgrid": False, "showline": False, "ticks": "", "automargin": True}
    return style.figure([cells], xaxis=plain, yaxis=plain | {"autorange": "reversed"})
