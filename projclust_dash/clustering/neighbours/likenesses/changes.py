"""Rising and falling together, whatever the level.

The centred curves weigh slow changes most, and their slopes weigh fast ones.
"""

from projclust_dash.clustering.neighbours.likenesses.base import Distance, Likeness, euclidean

CENTRED = Distance(euclidean(lambda curves, _: curves.centred))
SLOPES = Distance(euclidean(lambda curves, _: curves.slopes))
CHANGES = Likeness("changes", (CENTRED, SLOPES), needs_movement=True)
