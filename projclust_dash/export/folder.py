"""A run's folder: what ``projclust run`` writes, and reading its fit back."""

import json
from collections.abc import Sequence
from pathlib import Path

from projclust_dash.clustering import Result, Scan
from projclust_dash.clustering.result import COINCIDENCE_SUBJECTS
from projclust_dash.data import load_dataset, save_dataset
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.export import draws, tables
from projclust_dash.export.report import report
from projclust_dash.export.summary import summary
from projclust_dash.figures.view import View
from projclust_dash.model import Posterior, load_posterior, save_posterior

SUMMARY = "summary.json"
_DATASET, _POSTERIOR = Path("fit", "dataset.npz"), Path("fit", "posterior.npz")


def read_fit(folder: Path) -> Posterior:
    if not Path(folder, _POSTERIOR).is_file():
        raise InputError(f"{folder} holds no saved fit. Give the --out folder of “projclust run”.")
    return load_posterior(Path(folder, _POSTERIOR), load_dataset(Path(folder, _DATASET)))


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
