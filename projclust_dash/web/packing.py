"""Results as bytes for the cache: a tree of JSON beside its arrays, with no pickles."""

import io
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from projclust_dash.clustering import Agreement, Clustering, Curves
from projclust_dash.clustering.mixtures.membership import Solution
from projclust_dash.clustering.mixtures.mixture import Mixture, Shape
from projclust_dash.clustering.mixtures.support import Support
from projclust_dash.clustering.mixtures.table import ClassOptions, Fit, Table
from projclust_dash.clustering.mixtures.valleys import Grouping
from projclust_dash.clustering.mixtures.views import BandView
from projclust_dash.data.events import EventColumns, Events
from projclust_dash.model import Band
from projclust_dash.model.verdict import Verdict

_KINDS = {
    kind.__name__: kind
    for kind in (
        *(Agreement, Band, Clustering, Curves, EventColumns, Events, Verdict),
        *(ClassOptions, Fit, Grouping, Mixture, Shape, Solution, Support, Table, BandView),
    )
}


def pack(result: object) -> bytes:
    blocks: list[bytes] = []

    def tree(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            blocks.append(value.tobytes())
            return {"array": value.dtype.str, "shape": value.shape}
        if is_dataclass(value):
            return {
                "kind": type(value).__name__,
                "parts": [tree(getattr(value, f.name)) for f in fields(value)],
            }
        if isinstance(value, tuple):
            return {"kind": type(value).__name__, "parts": list(map(tree, value))}
        return value.item() if isinstance(value, np.generic) else value

    return b"".join([json.dumps(tree(result)).encode(), b"\n", *blocks])


def unpack(packed: bytes) -> Any:
    stream = io.BytesIO(packed)

    def value(tree: Any) -> Any:
        if not isinstance(tree, dict):
            return tree
        if "array" in tree:
            kind = np.dtype(tree["array"])
            content = stream.read(kind.itemsize * int(np.prod(tree["shape"])))
            return np.frombuffer(content, kind).reshape(tree["shape"]).copy()
        parts = tuple(map(value, tree["parts"]))
        return parts if tree["kind"] == "tuple" else _KINDS[tree["kind"]](*parts)

    return value(json.loads(stream.readline()))
