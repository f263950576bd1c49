"""High and low at the same times. This is the paper's sense, and ignores nothing."""

from projclust_dash.clustering.neighbours.likenesses.base import Distance, Likeness, euclidean

PLAIN = Distance(euclidean(lambda curves, _: curves.values))
VALUES = Likeness("values", (PLAIN,), needs_movement=False)
