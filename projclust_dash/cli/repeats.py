"""Flags that hold one value, and are given twice with different ones.

A script may well override its own earlier flag, so the last counts and a note says so. Only a
second event is refused, since whoever gives one expects an analysis of both.
"""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

from projclust_dash.errors import InputError

_REFUSED = {
    "survival": "One run analyses one event. Make a run for each, or to count several values of "
    "one column as the event, give them together, as in status=1,2.",
}
# What to do instead, for the flags whose repetition may be a wish for both.
_REMEDIES = {
    "value": "For several outcomes, give the others to --also.",
    "horizon": "For a risk by each time, run the command once for each.",
    "band": "For the clusters of each band, run the command once for each.",
    "k": "For the clusters at each K, run the command once for each.",
    "method": "For the clusters of each method, run the command once for each.",
}
# Repeatable flags whose values are KEY=TEXT, where each key holds one text.
_KEYED = {
    "names": "--name",
    "labels": "--label-for",
    "family": "--family",
    "reference": "--reference",
}


class _Given(NamedTuple):
    setting: str
    value: object
    words: str  # as the user typed it


class _Recording(argparse.Action):
    """Lists every use of the flag under ``given``, and then acts as the flag usually does."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        super().__call__(parser, namespace, values, option_string)
        parts = values if isinstance(values, list) else [] if values is None else [values]
        texts = (f"{part:g}" if isinstance(part, float) else str(part) for part in parts)
        given = _Given(
            self.dest, getattr(namespace, self.dest), " ".join([str(option_string), *texts])
        )
        vars(namespace).setdefault("given", []).append(given)


class _Store(_Recording, argparse._StoreAction):
    pass


class _Constant(_Recording, argparse._StoreConstAction):
    pass


def record_flags(parser: argparse.ArgumentParser) -> None:
    """Make every single-valued flag that is added to this parser record its uses."""
    parser.register("action", None, _Store)
    parser.register("action", "store_const", _Constant)


def repeat_notes(arguments: argparse.Namespace) -> list[str]:
    """A note for each value that a later one replaced. Raises ``InputError`` for a second event."""
    uses = [*getattr(arguments, "given", ()), *_keyed(arguments)]
    last = {use.setting: use for use in uses}
    notes = []
    for use in uses:
        if use.value == (final := last[use.setting]).value:
            continue
        both = f"Both {use.words} and {final.words} are given."
        if use.setting in _REFUSED:
            raise InputError(f"{both} {_REFUSED[use.setting]}")
        notes.append(f"{both} Only the last is used. {_REMEDIES.get(use.setting, '')}".strip())
    return list(dict.fromkeys(notes))


def _keyed(arguments: argparse.Namespace) -> Iterator[_Given]:
    for setting, flag in _KEYED.items():
        for entry in getattr(arguments, setting, None) or ():
            key, _, text = entry.rpartition("=")
            if key:
                yield _Given(f"{setting} {key.strip().casefold()}", text, f"{flag} {entry}")
