"""What figures, tables and sentences call things. None of it changes a result."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from projclust_dash.data.dataset import Dataset
from projclust_dash.data.titles import unit_pattern
from projclust_dash.data.wording import SECONDS, joined, listed, quoted
from projclust_dash.errors import InputError
from projclust_dash.options import option

LONGEST = 80  # characters in a name or a label
_HEADINGS = ("all", "assigned to", "characteristic", "endpoint", "overall", "parameter", "subjects")


_words = partial(option, group="words and figures")


def _keyed(pairs: Sequence[tuple[object, str]]) -> list[str]:
    return [f"{key}={text}" for key, text in pairs]


@dataclass(frozen=True)
class Naming:
    names: tuple[tuple[int, str], ...] = _words(
        (),
        "what to call a cluster, by its number once they are in order",
        "N=TEXT",
        flag="--name",
        repeated=True,
        plain=_keyed,
    )
    order: tuple[int, ...] = _words(
        (),
        "renumber the clusters, which go by size, in this order",
        "N,N,...",
        name="cluster_order",
        plain=lambda numbers: ",".join(map(str, numbers)),
    )
    labels: tuple[tuple[str, str], ...] = _words(
        (),
        "what to call a column, or COL=LEVEL=TEXT",
        "COL=TEXT",
        flag="--label-for",
        repeated=True,
        plain=_keyed,
    )
    time_unit: str = _words(
        "",
        "show time in this unit, such as years; FROM is the file's, if it does not say",
        "[FROM:]UNIT",
        control="Show time in",
    )

    @classmethod
    def checked(
        cls,
        dataset: Dataset,
        names: Any = (),
        order: Any = (),
        labels: Any = (),
        time_unit: Any = "",
    ) -> "Naming":
        """``names`` and ``labels`` are mappings, or lists of "KEY=TEXT"."""
        found = cls(_names(names), _order(order), _labels(dataset, labels), str(time_unit or ""))
        _conversion(dataset, found.time_unit)
        return found

    def order_of(self, k: int) -> list[int]:
        """For each of k clusters as the user numbers them, its number as it was found, from 0."""
        wanted = [number - 1 for number in self.order if number <= k]
        return list(dict.fromkeys([*wanted, *range(k)]))

    @property
    def of_data(self) -> "Naming":
        """The part that holds for any clusters."""
        return replace(self, names=(), order=())

    def shown(self, dataset: Dataset) -> Dataset:
        """The dataset with these labels, and with its times in this unit."""
        unit, factor = _conversion(dataset, self.time_unit)
        labels, name = dict(dataset.column_labels) | dict(self.labels), dataset.time_name
        if unit != dataset.time_unit:
            own, label = _units(dataset, self.time_unit)[0], labels.pop(name, "")
            name = _in_unit(name, own, unit)
            labels |= {name: _in_unit(label, own, unit)} if label else {}
        if not unit and dataset.time_kind == "number":
            unit = _unit_named_in(labels.get(name, ""))
        changes: dict[str, Any] = {"time_unit": unit, "time_name": name, "time_factor": factor}
        return Dataset.of_outcomes(
            replace(each, times=each.times * factor, column_labels=tuple(labels.items()), **changes)
            for each in dataset.outcomes
        )


def nameable(dataset: Dataset) -> list[str]:
    """The columns that may be given a label."""
    own = [*(each.column_name for each in dataset.outcomes), dataset.time_name]
    own += [each.name for each in dataset.covariate_columns] + [c.name for c in dataset.columns]
    return list(dict.fromkeys(own))


def _entries(given: Any, what: str) -> list[str]:
    if isinstance(given, Mapping):
        return _keyed(list(given.items()))
    if not isinstance(given or (), str | Sequence):
        raise InputError(f"Give the {what} as a list or a dictionary.")
    return [given] if given and isinstance(given, str) else list(map(str, given or ()))


def _text(text: str) -> str:
    text = " ".join("".join(each if each.isprintable() else " " for each in text).split())
    if len(text) > LONGEST:
        raise InputError(f"{quoted(text)} is over {LONGEST} characters long. Shorten it.")
    return text


def _names(given: Any) -> tuple[tuple[int, str], ...]:
    found = {}
    for entry in _entries(given, "names"):
        if not (match := re.fullmatch(r"\s*([1-9][0-9]{0,2})\s*=(.*)", entry, re.DOTALL)):
            raise InputError(f"The name {quoted(entry)} has no cluster. Write it as in 1=Stable.")
        found[int(match[1])] = _text(match[2])
    seen = list(_HEADINGS)
    for number, name in found.items():
        another = re.fullmatch(rf"(?i)cluster (?!{number}$)\d+", name)
        if name and (another or name.casefold() in seen):
            raise InputError(f"{quoted(name)} would stand twice in a table. Choose another name.")
        seen.append(name.casefold())
    return tuple(sorted(pair for pair in found.items() if pair[1]))


def _order(given: Any) -> tuple[int, ...]:
    parts = ",".join(_entries(given, "order")).replace(",", " ").split()
    if not all(re.fullmatch("[1-9][0-9]{0,2}", part) for part in parts) or len(set(parts)) < len(
        parts
    ):
        raise InputError(f"The clusters' order is {given!r}. Give each number once, as in 3,1,2.")
    return tuple(map(int, parts))


def _labels(dataset: Dataset, given: Any) -> tuple[tuple[str, str], ...]:
    known, found = nameable(dataset), {}
    for entry in _entries(given, "labels"):
        fitting = [name for name in known if entry.casefold().startswith(f"{name.casefold()}=")]
        if not (key := max(fitting, key=len, default="")):
            raise InputError(
                f"The label {quoted(entry)} is for no column. Write it as COL=TEXT, where COL is "
                f"one of {listed(known, 20)}."
            )
        text = entry[len(key) + 1 :]
        level, equals, rest = text.partition("=")
        if equals and level in _levels(dataset, key):
            key, text = f"{key}={level}", rest
        found[key] = _text(text)
    found = {key: text for key, text in found.items() if text}
    for name in (name for name in known if any(key.startswith(f"{name}=") for key in found)):
        _check_levels_differ(dataset, name, found)
    return tuple(found.items())


def _levels(dataset: Dataset, name: str) -> list[str]:
    found = []
    for column in (each for each in dataset.columns if each.name == name):
        later = column.last if column.history is None else column.history
        found += [*column.categories(column.first)[0], *column.categories(later)[0]]
    return list(dict.fromkeys(found))


def _check_levels_differ(dataset: Dataset, name: str, given: Mapping[str, str]) -> None:
    """A label changes no estimate, so it cannot make one level of two."""
    labels, seen = dict(dataset.column_labels) | dict(given), dict[str, str]()
    for level in _levels(dataset, name):
        other = seen.setdefault(text := labels.get(f"{name}={level}", level), level)
        if other != level and {f"{name}={other}", f"{name}={level}"} & given.keys():
            raise InputError(
                f"The levels {quoted(other)} and {quoted(level)} of {quoted(name)} would both be "
                f"called {quoted(text)}. Give each a label of its own or, to merge them, recode "
                "the column in your file."
            )


def _unit_named_in(label: str) -> str:
    """The unit that a label of time gives, as "Months since entry" and "Age (years)" do."""
    for unit in SECONDS:
        one = unit.removesuffix("s")
        if re.search(rf"(?i)^{unit}\b|^{one} of\b|\({unit}\)$|\bin {unit}$", label):
            return unit
    return ""


def _in_unit(title: str, own: str, unit: str) -> str:
    """A title of time that names the unit which is shown, in place of the file's ``own``."""
    if found := unit_pattern(own).search(title):
        word = unit.capitalize() if found[0].istitle() else unit
        return title[: found.start()] + word + title[found.end() :]
    return title if unit_pattern(unit).search(title) else f"{title} ({unit})"


def _conversion(dataset: Dataset, wanted: str) -> tuple[str, float]:
    """The unit to show, and how many of it one of the file's is."""
    if not wanted:
        return dataset.time_unit, 1.0
    own, unit = _units(dataset, wanted)
    return unit, SECONDS[own] / SECONDS[unit]


def _units(dataset: Dataset, wanted: str) -> tuple[str, str]:
    """The file's unit of time, and the one to show."""
    units = [f"{part.strip().lower().removesuffix('s')}s" for part in wanted.split(":")]
    if len(units) > 2 or not set(units) <= set(SECONDS):
        raise InputError(
            f"The unit of time is {quoted(wanted)}. Use {joined(list(SECONDS), 'or')}."
        )
    if dataset.time_kind != "number":
        remedy = (
            "Count time with --since-first" if dataset.time_kind == "date" else "Drop --spectrum"
        )
        raise InputError(
            f"A {dataset.time_kind} has no other unit of time. {remedy}, or give no unit."
        )
    own = units[0] if units[1:] else dataset.time_unit
    if own not in SECONDS:
        raise InputError(
            f"The file does not say the unit of {quoted(dataset.time_name)}. Give that first, as "
            f"in --time-unit days:{units[-1]}, or {units[-1]}:{units[-1]} if it is the same."
        )
    return own, units[-1]
