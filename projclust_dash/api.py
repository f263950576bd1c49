"""The parts of the Python API that join the layers: saving, loading, and placing new subjects."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from projclust_dash import clustering
from projclust_dash.clustering import Result, Scan
from projclust_dash.clustering.result import COINCIDENCE_SUBJECTS
from projclust_dash.data import ReadOptions, load_dataset, read_like, save_dataset
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.export import draws, tables
from projclust_dash.export.report import report
from projclust_dash.figures.view import View
from projclust_dash.model import Posterior, load_posterior, save_posterior
from projclust_dash.version import __version__

Folder = str | os.PathLike[str]

SUMMARY = "summary.json"
_DATASET, _POSTERIOR = Path("fit", "dataset.npz"), Path("fit", "posterior.npz")


def assign(
    result: Result, source: Folder | pd.DataFrame, options: ReadOptions | None = None
) -> pd.DataFrame:
    """Place new subjects into a result's clusters: their subject, cluster and probability.

    They are read with the fit's own columns, transforms, scaling and basis. Nothing is refitted.
    """
    new = read_like(source, result.posterior.dataset, options)
    return tables.assignment_table(clustering.assign(result.posterior, result.clustering, new))


def load_fit(folder: Folder) -> Posterior:
    """The fit that ``save_results`` or ``projclust run`` left in a folder."""
    if not Path(folder, _POSTERIOR).is_file():
        raise InputError(f"{folder} holds no saved fit. Give the --out folder of “projclust run”.")
    return load_posterior(Path(folder, _POSTERIOR), load_dataset(Path(folder, _DATASET)))


def save_results(folder: Folder, results: Sequence[Result]) -> None:
    """Write what ``projclust run`` writes, for one or more bands of one fit."""
    write_results(Path(folder), results, None)


def write_results(folder: Path, results: Sequence[Result], scan: Scan | None) -> None:
    if not results or any(result.posterior is not results[0].posterior for result in results):
        raise InputError("Give a list of one or more results, all from the same fit.")
    if len({result.band for result in results}) < len(results):
        raise InputError("Two results have the same band. Save them in different folders.")
    posterior, choice = results[0].posterior, results[0].choice
    views: list[View] = []
    for result in results:
        views.append(View.of(result, views[-1] if views else None))
    try:
        _clear_earlier_run(folder)
        (folder / "fit").mkdir(parents=True, exist_ok=True)
        save_dataset(posterior.dataset, folder / _DATASET)
        save_posterior(posterior, folder / _POSTERIOR)
        (folder / "draws.nc").write_bytes(draws.netcdf(posterior))
        for result in results:
            band = folder / f"band-{result.band}"
            _write(band / "clusters.csv", tables.to_csv(result.clusters()))
            _write(band / "replicate_means.csv", tables.to_csv(result.replicate_means()))
            if posterior.dataset.n_subjects <= COINCIDENCE_SUBJECTS:
                _write(band / "coincidence.csv", tables.to_csv(result.coincidence().round(5)))
        if scan:
            table = tables.scan_table(scan, choice if isinstance(choice, int) else None)
            _write(folder / "scan.csv", tables.to_csv(table))
        title = posterior.dataset.source_name or "Clusters"
        _write(folder / "report.html", report(views, title, scan))
        _write(folder / SUMMARY, json.dumps(summary(results), indent=2) + "\n")
    except OSError as error:
        raise ProjclustError(
            f"Could not write to {folder}: {error.strerror}. Free some space, or choose "
            "another folder."
        ) from error


def _write(path: Path, content: str) -> None:
    path.parent.mkdir(exist_ok=True)
    path.write_text(content, encoding="utf-8", newline="")


def _clear_earlier_run(folder: Path) -> None:
    """Remove our own tables from an earlier fit, which would pass for this one's."""
    if not (folder / _POSTERIOR).exists():
        return
    for name in (SUMMARY, "scan.csv"):
        (folder / name).unlink(missing_ok=True)
    for band in folder.glob("band-[0-9]*-[0-9]*/"):
        for name in ("clusters.csv", "replicate_means.csv", "coincidence.csv"):
            (band / name).unlink(missing_ok=True)
        if not any(band.iterdir()):
            band.rmdir()


def summary(results: Sequence[Result]) -> dict[str, Any]:
    posterior = results[0].posterior
    dataset, found, verdict = posterior.dataset, posterior.diagnostics, posterior.verdict
    return {
        "version": __version__,
        "subjects": dataset.n_subjects,
        "observations": dataset.n_observations,
        "reading": dataset.reading.to_json(),
        "model": posterior.options.to_json(),
        "fit": {
            "sigma": posterior.mean.sigma,
            "effect_sd": posterior.effect_sds.mean((0, 1)).tolist(),
            "max_rhat": found and found.max_rhat,
            "min_ess": found and found.min_ess,
            "divergences": found and found.divergences,
            "seconds": posterior.seconds,
            "verdict": verdict.level,
        },
        "bands": [
            {
                "band": list(result.band),
                "k": result.k,
                "k_rule": result.choice if isinstance(result.choice, str) else None,
                "instability": result.instability,
                "kl_ratio": result.kl_ratio,
                "draws": result.clustering.n_draws,
                "projection_seconds": result.clustering.seconds,
                **(asdict(result.agreement) if result.agreement else {}),
                "notes": [result.note] if result.note else [],
            }
            for result in results
        ],
        "notes": [*dataset.notes, *posterior.notes, *verdict.advice],
    }
