"""The answers that a run or an analysis keeps, so that opening it finds no cluster again.

The file is gzip, whose checksum shows any damage. It holds a line of JSON, with the format and the
fit's fingerprint, and then the answers as ``packing`` writes them. Each has the question, the
user's words, the table of fits with every row's parameters, the curves for K, and the clusters with
their memberships and refits.
"""

import gzip
import json
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

from projclust_dash.analysis.answering import (
    Answerer,
    Memory,
    clusters_key,
    curves_key,
    division_key,
    division_task,
    p_values_key,
    support_key,
)
from projclust_dash.analysis.packing import pack, unpack
from projclust_dash.analysis.spec import Spec
from projclust_dash.clustering import Result
from projclust_dash.errors import InputError, NewerReleaseError
from projclust_dash.model import Posterior

FORMAT = 3  # the first to have this file; raised when a record gains a field or changes its meaning


class Stored(NamedTuple):
    """An ``Answerer`` with this memory answers these specs without computing."""

    specs: list[Spec]
    memory: Memory
    rule: str | None = None  # by which K was chosen, where the specs have the K that it found


class DamagedAnswerError(InputError):
    """The stored answers cannot be read. They can still be found again from the fit."""


def stored_bytes(results: Sequence[Result]) -> bytes:
    header = {"format": FORMAT, "fingerprint": results[0].plain.posterior.fingerprint}
    content = json.dumps(header).encode() + b"\n" + pack(list(map(_answer, results)))
    return gzip.compress(content, compresslevel=1, mtime=0)


def _answer(result: Result) -> dict[str, Any]:
    shown = result.plain
    asked = shown.instead_of or shown
    return {
        "question": asked.question,
        "naming": result.naming,
        "support": asked.support,
        "curves": asked.curves,
        "clusters": asked.clustering,
        "p_values": asked.p_values,
        "division": None if shown is asked else shown.clustering,
    }


def read_stored(content: bytes, posterior: Posterior) -> Stored:
    try:
        line, _, packed = gzip.decompress(content).partition(b"\n")
        header = json.loads(line)
        if header["format"] > FORMAT:
            raise NewerReleaseError("The answer")
        if header["fingerprint"] != posterior.fingerprint:
            raise ValueError("The answer is of another fit.")
        stored = Stored([], Memory())
        for answer in unpack(packed):
            stored.specs.append(Spec(answer["question"], naming=answer["naming"]))
            _remember(answer, Answerer(posterior, stored.memory))
        return stored
    except NewerReleaseError:
        raise
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError) as error:
        raise DamagedAnswerError("The stored answer is damaged.") from error


def _remember(answer: dict[str, Any], answerer: Answerer) -> None:
    question, pieces = answer["question"], answerer.memory.pieces
    pieces[support_key(question)], pieces[curves_key(question)] = (
        answer["support"],
        answer["curves"],
    )
    pieces[clusters_key(task := answerer.task(question))] = answer["clusters"]
    if question.test_k:
        pieces[p_values_key(question)] = answer["p_values"]
    if division := answer["division"]:
        pieces[division_key(question)] = division.k
        pieces[clusters_key(division_task(task, division.k))] = division
