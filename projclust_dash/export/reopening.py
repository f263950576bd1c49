"""Reading a run's folder back: its fit, and its answers."""

import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from projclust_dash.analysis.answering import Memory
from projclust_dash.analysis.spec import Spec, checked_question
from projclust_dash.analysis.stored import DamagedAnswerError, Stored, read_stored
from projclust_dash.clustering.methods import METHODS
from projclust_dash.data import load_dataset
from projclust_dash.data.naming import Naming
from projclust_dash.errors import InputError
from projclust_dash.export.ownership import ANSWERS, DATASET, POSTERIOR, SUMMARY
from projclust_dash.export.swapping import Swap
from projclust_dash.model import Posterior, load_posterior


def read_fit(folder: Path) -> Posterior:
    if Swap(folder).unfinished:
        raise InputError(
            f"A run was stopped while it was replacing the files in {folder}, so some are "
            "missing. Repeat that run."
        )
    if not Path(folder, POSTERIOR).is_file():
        raise InputError(f"{folder} holds no saved fit. Give the --out folder of “projclust run”.")
    return load_posterior(Path(folder, POSTERIOR), load_dataset(Path(folder, DATASET)))


def read_answers(folder: Path, posterior: Posterior, warn: Callable[[str], None]) -> Stored:
    """The run's specs, with its stored answers. A run from before format 3 has none of those."""
    try:
        return read_stored((folder / ANSWERS).read_bytes(), posterior)
    except FileNotFoundError:
        pass
    except (OSError, DamagedAnswerError):
        warn(f"{folder / ANSWERS} is damaged, so the clusters are found again from the fit.")
    try:
        bands = json.loads((folder / SUMMARY).read_bytes())["bands"]
        specs = [_summarised_spec(band, posterior) for band in bands]
        return Stored(specs, Memory(), bands[0]["k_rule"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return Stored([], Memory())


def _summarised_spec(band: dict[str, Any], posterior: Posterior) -> Spec:
    """A division keeps the K that was found, in case its rule would now find another."""
    question = checked_question(posterior.dataset, posterior.basis, band)
    if band["k_rule"] and METHODS[question.method].latent:
        question = replace(question, k=band["k_rule"])
    return Spec(question, naming=Naming(**band.get("naming", {})))
