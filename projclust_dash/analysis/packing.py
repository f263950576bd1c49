"""Records as bytes, with no pickles: one line of JSON, and then the arrays' bytes in its order.

In the JSON a list is a tuple, and an object is an array, a dictionary or a record. A record's
fields go by their names, so that a later release can add one with a default.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from projclust_dash.clustering import Agreement, Clustering, Curves
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.mixture import Mixture
from projclust_dash.clustering.mixtures.options import ClassOptions
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import Fit, Table
from projclust_dash.clustering.mixtures.valleys import Grouping
from projclust_dash.clustering.mixtures.views import BandView, Shape
from projclust_dash.clustering.neighbours.partition import Neighbourhood
from projclust_dash.clustering.question import Question
from projclust_dash.clustering.terms import Coding
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.data.naming import Naming
from projclust_dash.model import Band
from projclust_dash.model.verdict import Verdict

# These names, and those of the records' fields, are part of the format of stored answers.
RECORDS: dict[str, type] = {
    "agreement": Agreement,
    "band": Band,
    "class options": ClassOptions,
    "clustering": Clustering,
    "coding": Coding,
    "curves for K": Curves,
    "event columns": EventColumns,
    "events": Events,
    "fit": Fit,
    "grouping": Grouping,
    "mixture": Mixture,
    "naming": Naming,
    "neighbourhood": Neighbourhood,
    "question": Question,
    "shape": Shape,
    "solution": Solution,
    "support": Support,
    "table of fits": Table,
    "verdict": Verdict,
    "band view": BandView,
}
_NAMES = {kind: name for name, kind in RECORDS.items()}


def pack(whole: object) -> bytes:
    blocks: list[bytes] = []

    def tree(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            blocks.append(value.tobytes())
            return {"array": value.dtype.str, "shape": value.shape}
        if is_dataclass(value) or hasattr(value, "_fields"):
            names = [each.name for each in fields(value)] if is_dataclass(value) else value._fields
            own = {name: tree(getattr(value, name)) for name in names}
            return {"record": _NAMES[type(value)], "fields": own}
        if isinstance(value, Mapping):
            return {"items": list(map(tree, value.items()))}
        if isinstance(value, tuple | list):
            return list(map(tree, value))
        return value.item() if isinstance(value, np.generic) else value

    return b"".join([json.dumps(tree(whole)).encode(), b"\n", *blocks])


def unpack(packed: bytes) -> Any:
    stream = io.BytesIO(packed)

    def value(tree: Any) -> Any:
        if isinstance(tree, list):
            return tuple(map(value, tree))
        if not isinstance(tree, dict):
            return tree
        if "array" in tree:
            kind = np.dtype(tree["array"])
            content = stream.read(kind.itemsize * int(np.prod(tree["shape"])))
            return np.frombuffer(content, kind).reshape(tree["shape"]).copy()
        if "items" in tree:
            return dict(value(tree["items"]))
        return RECORDS[tree["record"]](**{name: value(own) for name, own in tree["fields"].items()})

    return value(json.loads(stream.readline()))
