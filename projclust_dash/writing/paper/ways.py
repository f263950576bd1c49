"""Each way to cluster in a paper's words. A new one is a file in this folder and an entry here."""

from projclust_dash.findings.outline import Outline
from projclust_dash.writing.paper.classes import CLASSES
from projclust_dash.writing.paper.neighbours import NEIGHBOURS
from projclust_dash.writing.paper.projection import PROJECTION

WAYS = {"classes": CLASSES, "groups": CLASSES, "projection": PROJECTION, "neighbours": NEIGHBOURS}


def steps(outline: Outline) -> list[Outline]:
    """The analyses behind some clusters in turn: a division follows the one population."""
    return [outline.instead_of, outline] if outline.instead_of else [outline]


def rests_on_posterior(outline: Outline) -> bool:
    """Whether the Bayesian fit bears on the results. Classes of the whole curve are refitted."""
    if not outline.latent or outline.joins:
        return True
    likelihood = outline.searched.likelihood
    return likelihood.held != "nothing" or likelihood.student or outline.fit.refits_draw
