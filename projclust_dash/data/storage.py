"""A Dataset on disk: one .npz file, with its text in a JSON member and no pickles."""

import io
import json
import os
import uuid
import zipfile
import zlib
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from projclust_dash.data.columns import Column, Covariate
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.record import Alternative, AsRead, Dropped
from projclust_dash.errors import NewerReleaseError, ProjclustError
from projclust_dash.stored import versioned

FORMAT = 2  # raised only by a change that an older release would misread
_ARRAYS = ("offsets", "times", "values", "covariates")
_OPTIONAL = ("file_rows", "exposure", "censored")
_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, AttributeError, RuntimeError)

Record = TypeVar("Record", Dataset, Alternative, AsRead, Covariate, Dropped)


def save_dataset(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Write to exactly this path, atomically."""
    partial = Path(path).with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            write_dataset(dataset, file)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_dataset(dataset: Dataset, file: IO[bytes]) -> None:
    """Write the archive. The arrays of further outcomes are numbered, as in ``times1``.

    Each further imputation is an archive inside it.
    """
    records, arrays = [], {}
    for number, outcome in enumerate(dataset.outcomes):
        record = {f.name: getattr(outcome, f.name) for f in fields(outcome) if f.init}
        del record["others"], record["copies"]
        record["reading"] = versioned(outcome.reading.to_json())
        for name in (*_ARRAYS, *_OPTIONAL):
            if (array := record.pop(name)) is not None:
                arrays[f"{name}{number or ''}"] = array
        record["columns"] = [
            {"name": each.name, "levels": each.levels, "dated": each.dated}
            for each in outcome.columns
        ]
        records.append(record)
    arrays["column_entries"] = np.array([(each.first, each.last) for each in dataset.columns])
    for number, each in enumerate(dataset.columns):
        if each.history is not None:
            arrays[f"column_history{number}"] = each.history
    for number, copy in enumerate(dataset.copies):
        write_dataset(copy, archive := io.BytesIO())
        arrays[f"copy{number}"] = np.frombuffer(archive.getbuffer(), np.uint8)
    whole = {"format": FORMAT, **records[0], "others": records[1:], "copies": len(dataset.copies)}
    text = json.dumps(whole, default=asdict)
    np.savez(file, metadata=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_dataset(file: IO[bytes]) -> Dataset:
    with np.load(file, allow_pickle=False) as archive:
        first = json.loads(archive["metadata"].tobytes())
        if first["format"] > FORMAT:
            raise NewerReleaseError("This data")
        records = [first, *first.pop("others", ())]
        for number, record in enumerate(records):
            record |= {name: archive[f"{name}{number or ''}"] for name in _ARRAYS}
            record |= {name: archive.get(f"{name}{number or ''}") for name in _OPTIONAL}
        copies = (archive[f"copy{number}"].tobytes() for number in range(first.get("copies", 0)))
        first["copies"] = [read_dataset(io.BytesIO(copy)) for copy in copies]
        if first.get("columns"):
            entries = zip(first["columns"], archive["column_entries"], strict=True)
            first["columns"] = [
                Column(
                    each["name"],
                    ends[0],
                    ends[1],
                    each["levels"] and tuple(each["levels"]),
                    archive.get(f"column_history{number}"),
                    each.get("dated", False),
                )
                for number, (each, ends) in enumerate(entries)
            ]
    return Dataset.of_outcomes(map(_restore, records))


def load_dataset(path: str | os.PathLike[str]) -> Dataset:
    """Read what ``save_dataset`` wrote. Fields that this version does not know are ignored."""
    name = Path(path).name
    try:
        with open(path, "rb") as file:
            return read_dataset(file)
    except NewerReleaseError:
        raise
    except FileNotFoundError:
        raise ProjclustError(
            f"The saved data {name} is missing. Read the original file again."
        ) from None
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        raise ProjclustError(
            f"The saved data {name} is damaged. Read the original file again."
        ) from error


def _restore(record: dict[str, Any]) -> Dataset:
    record["reading"] = ReadOptions.from_json(record.get("reading"))
    if record.get("format") == 1:  # so that its file reads again as it did then
        record["reading"] = replace(record["reading"], pool=True, replicates=False)
    if record.get("as_read"):
        record["as_read"] = _build(AsRead, record["as_read"])
    record["dropped"] = [_build(Dropped, item) for item in record.get("dropped", ())]
    record["alternatives"] = [_build(Alternative, item) for item in record.get("alternatives", ())]
    record["covariate_columns"] = [
        _build(Covariate, item) for item in record.get("covariate_columns", ())
    ]
    for name in ("grades", "column_labels"):
        record[name] = [tuple(pair) for pair in record.get(name, ())]
    guesses = [note for note in record.get("notes", ()) if note.startswith("Guessed ")]
    record.setdefault("label_guessed", any(note.endswith(" as the label.") for note in guesses))
    if record.get("time_kind") == "frequency":
        record["file_rows"] = None  # some saved spectra hold the rows of their signals
    if "name_pattern" not in record:
        record |= _name_in_parts(record.get("value_name", "value"), record["reading"])
    return _build(Dataset, record)


def _name_in_parts(name: str, reading: ReadOptions) -> dict[str, str]:
    """Take apart an outcome's name, for data saved with only the whole, as in "log y, centred"."""
    plain = (name.rpartition(", ")[0] or name) if reading.per_subject else name
    plain = plain.removeprefix("log power of " * reading.spectrum + "log " * reading.log)
    before, _, after = name.rpartition(plain)
    return {"plain_name": plain if plain != name else "", "name_pattern": f"{before}{{}}{after}"}


def _build(kind: type[Record], record: dict[str, Any]) -> Record:
    known = {f.name: record[f.name] for f in fields(kind) if f.name in record}
    frozen: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in known.items()}
    return kind(**frozen)
