"""The ways to cluster. A new one is a subclass of ``Method`` and an entry here."""

from projclust_dash.clustering.method import Method
from projclust_dash.clustering.mixtures.methods import Classes, Groups
from projclust_dash.clustering.neighbours.method import Neighbours
from projclust_dash.clustering.projection.method import Projection
from projclust_dash.errors import InputError

CLASSES, GROUPS, PROJECTION, NEIGHBOURS = Classes(), Groups(), Projection(), Neighbours()
METHODS: dict[str, Method] = {
    method.name: method for method in (CLASSES, GROUPS, PROJECTION, NEIGHBOURS)
}


def method_named(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"The method {name!r} is unknown. Use {' or '.join(METHODS)}.")
    return METHODS[name]
