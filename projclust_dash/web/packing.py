"""Curves and clusterings as bytes for the cache, with no pickles."""

import io
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from projclust_dash.clustering import Agreement, Clustering, Curves
from projclust_dash.model import Band


def pack(result: Curves | Clustering) -> bytes:
    record = asdict(result)
    arrays = {name: value for name, value in record.items() if isinstance(value, np.ndarray)}
    rest = json.dumps({name: value for name, value in record.items() if name not in arrays})
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, rest=np.array(rest), **arrays)
    return buffer.getvalue()


def _unpack(packed: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        record = dict(archive)
    return json.loads(str(record.pop("rest"))) | record


def unpack_curves(packed: bytes) -> Curves:
    return Curves(**_unpack(packed))


def unpack_clustering(packed: bytes) -> Clustering:
    record = _unpack(packed)
    record["agreement"] = record["agreement"] and Agreement(**record["agreement"])
    record["band"] = Band(*record["band"])
    return Clustering(**record)
