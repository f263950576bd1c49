"""A Posterior on disk: one .npz file, with its text in a JSON member and no pickles."""

import json
import os
import uuid
import zipfile
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from projclust_dash.data import Dataset
from projclust_dash.errors import InputError, NewerReleaseError
from projclust_dash.model.design import Design, Scaling
from projclust_dash.model.options import ModelOptions
from projclust_dash.model.posterior import COMMON_ARRAYS, Posterior
from projclust_dash.model.verdict import Diagnostics
from projclust_dash.stored import versioned

FORMAT = 2  # raised only by a change that an older release would misread
_DAMAGE = (EOFError, ValueError, KeyError, TypeError, AssertionError, zipfile.BadZipFile)


def save_posterior(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    """Write the draws and settings, but not the data, to exactly this path, atomically."""
    found = asdict(posterior.diagnostics) if posterior.diagnostics else {}
    record = {
        "format": FORMAT,
        "options": versioned(posterior.options.to_json()),
        "scaling": asdict(posterior.design.scaling),
        "weight_spread": found.pop("weight_spread", None),  # where older releases pass over it
        "diagnostics": found or None,
        "seconds": posterior.seconds,
        "engine_version": posterior.engine_version,
        "fitted_subjects": posterior.fitted_subjects,
        "recommendations": posterior.recommendations,
        "shortcuts": not posterior.format_1,
        "optimiser": posterior.optimiser,
        "unconverged": posterior.unconverged,
        "refits_classes": posterior.refits_classes,
    }
    arrays: dict[str, Any] = posterior.arrays
    partial = Path(path).with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, metadata=np.frombuffer(json.dumps(record).encode(), np.uint8), **arrays)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def load_posterior(path: str | os.PathLike[str], dataset: Dataset) -> Posterior:
    """Read what ``save_posterior`` wrote, given the data it was fitted to."""
    name = Path(path).name
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            record = json.loads(archive["metadata"].tobytes())
            if record["format"] > FORMAT:
                raise NewerReleaseError(f"The fit in {name}")
            arrays = {name: archive[name] for name in archive.files if name != "metadata"}
        beta, sigma, packed = (arrays.pop(name) for name in COMMON_ARRAYS)
        options = ModelOptions.from_json(record["options"])
        scaling = Scaling(tuple(record["scaling"]["means"]), tuple(record["scaling"]["sds"]))
        parts = Design.of(dataset, options).parts
        design = Design.of_parts(
            [
                replace(
                    part,
                    scaling=part.scaling if i else scaling,
                    weights=arrays.pop(f"weights{i or ''}", None),
                )
                for i, part in enumerate(parts)
            ]
        )
        q = design.basis.size * len(parts)
        if (beta.shape, packed.shape) != (
            (*sigma.shape, sum(part.n_fixed for part in parts)),
            (*sigma.shape, q * (q + 1) // 2),
        ):
            raise ValueError("the arrays do not match one another")
        found = record["diagnostics"] and Diagnostics(
            **record["diagnostics"], weight_spread=record.get("weight_spread")
        )
        if "fitted_subjects" not in record:
            record["fitted_subjects"] = None if found else _first_release_sample(design)
        run = found, record["seconds"], record["engine_version"]
        return Posterior(
            design,
            options,
            beta,
            sigma,
            packed,
            *run,
            arrays,
            record["fitted_subjects"],
            tuple(record.get("recommendations", ())),
            not record.get("shortcuts", False),
            record.get("optimiser", ""),
            tuple(record.get("unconverged", ())),
            record.get("refits_classes", False),
        )
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"The saved fit {name} is missing. Run the fit again.") from None
    except (*_DAMAGE, NotImplementedError, RuntimeError, OSError) as error:
        raise InputError(f"The saved fit {name} is damaged. Run the fit again.") from error


def _first_release_sample(design: Design) -> int:
    """How many subjects a quick look of format 1 was found from, which it did not record."""
    irregular = sum(len(members) for members in design.grids if len(members) < 6)
    most = 2_000_000 // (design.basis.size + 1 + design.n_fixed) ** 2
    return design.dataset.n_subjects - max(0, irregular - most)
