"""The words that people have given an analysis: labels, a unit of time, and names for clusters."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class NamedClusters:
    """One model's clusters, in the order that is wanted.

    Each is known by one sure member, since its number can change when the full fit replaces the
    quick look.
    """

    members: tuple[int, ...]
    names: tuple[str, ...]  # empty for a cluster that has none
    reference: int = 0  # the position of the cluster that the others are compared with

    def __post_init__(self) -> None:
        if len(self.names) != len(self.members) or self.reference not in range(len(self.members)):
            raise ValueError("The clusters, their names and the reference do not match.")


@dataclass(frozen=True)
class Words:
    labels: Mapping[str, str] = field(default_factory=dict)  # by column, or by "COL=LEVEL"
    unit: str = ""
    clusters: Mapping[str, NamedClusters] = field(default_factory=dict)  # by their model's key

    def __bool__(self) -> bool:
        return bool(self.labels or self.unit or self.clusters)

    def over(self, other: "Words") -> "Words":
        """These words, with the other's wherever these have none."""
        labels, clusters = {**other.labels, **self.labels}, {**other.clusters, **self.clusters}
        return Words(labels, self.unit or other.unit, clusters)

    @property
    def edition(self) -> str:
        """Changes whenever the words do, which tells a browser to ask for its pictures again."""
        return hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()[:12]

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        clusters = {
            key: NamedClusters(
                tuple(map(int, own["members"])),
                tuple(map(str, own["names"])),
                int(own["reference"]),
            )
            for key, own in dict(saved["clusters"]).items()
        }
        labels = {column: str(text) for column, text in dict(saved["labels"]).items()}
        return cls(labels, str(saved["unit"]), clusters)

    @classmethod
    def of_link(cls, given: object) -> Self:
        """The words of an address from before format 3. What cannot be read of them is left out.

        They are {"labels": {column: text}, "unit": text, "clusters": {key: [[member, name], ...]}},
        where a key is a band, a method and K.
        """
        with suppress(ValueError, LookupError, TypeError):  # a demo's visitor has them as saved
            return cls.from_json(given)  # type: ignore[arg-type]
        given, clusters = given if isinstance(given, dict) else {}, {}
        labels = given["labels"] if isinstance(given.get("labels"), dict) else {}
        with suppress(ValueError, TypeError):
            for key, rows in dict(given.get("clusters", {})).items():
                members, names = zip(*rows, strict=True)
                clusters[key] = NamedClusters(tuple(map(int, members)), tuple(map(str, names)))
        labels = {column: str(text) for column, text in labels.items()}
        return cls(labels, str(given.get("unit") or ""), clusters)

    @classmethod
    def of_route(cls, route: Mapping[str, str]) -> Self:
        """The same, with each set of names tied to the options that it was most likely given under.

        Those are the route's for its own band and method, and otherwise the defaults.
        """
        link, clusters = cls.of_link(_parsed(route.get("words"))), {}
        describe = _parsed(route.get("describe"))
        joint = isinstance(describe, dict) and bool(describe.get("joint"))
        own = route.get("covariance", "auto"), route.get("noise", "common"), joint
        for key, named in link.clusters.items():
            is_own = key.split()[:2] == [route.get("band"), route.get("method")]
            tied = asked_key(key, *own) if is_own else asked_key(key)
            clusters[key if "," in key else tied] = named
        return cls(link.labels, link.unit, clusters)


def asked_key(
    key: str, covariance: str = "auto", noise: str = "common", joint: bool = False
) -> str:
    """The key of names from before format 3, which knew the options but not the model."""
    return f"{key}, asked for with {covariance} covariance and {noise} noise{', joint' * joint}"


def _parsed(text: str | None) -> object:
    with suppress(ValueError, TypeError, RecursionError):
        return json.loads(text or "")
    return None
