"""A run's folder: what ``projclust run`` writes, and reading its fit back."""

import json
from pathlib import Path

from projclust_dash.data import load_dataset, save_dataset
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.export import draws, tables
from projclust_dash.export.journal.manuscript import manuscript
from projclust_dash.export.journal.plots import figure_files
from projclust_dash.export.report import report
from projclust_dash.export.run import Run
from projclust_dash.export.summary import summary
from projclust_dash.export.workbook import results_workbook
from projclust_dash.model import Posterior, load_posterior, save_posterior

SUMMARY = "summary.json"
_DATASET, _POSTERIOR = Path("fit", "dataset.npz"), Path("fit", "posterior.npz")


def read_fit(folder: Path) -> Posterior:
    if not Path(folder, _POSTERIOR).is_file():
        raise InputError(f"{folder} holds no saved fit. Give the --out folder of “projclust run”.")
    return load_posterior(Path(folder, _POSTERIOR), load_dataset(Path(folder, _DATASET)))


def write_results(folder: Path, run: Run, *, figures: bool = False) -> None:
    posterior = run.posterior
    # All is made first, so that a failure leaves an earlier run whole.
    texts = {f"{path}.csv": tables.to_csv(table) for path, table in run.tables.items()}
    title = posterior.dataset.source_name or "Clusters"
    texts["report.html"] = report(run, title)
    texts[SUMMARY] = json.dumps(summary(run), indent=2) + "\n"
    files = {"draws.nc": draws.netcdf(posterior), "results.xlsx": results_workbook(run)}
    files["manuscript.docx"] = manuscript(run, title)
    for described in run.shown if figures else ():
        band = f"band-{described.result.band}-" if run.shown[1:] else ""
        files |= {f"figures/{band}{name}": own for name, own in figure_files(described)}
    try:
        _clear_earlier_run(folder)
        (folder / "fit").mkdir(parents=True, exist_ok=True)
        save_dataset(posterior.dataset, folder / _DATASET)
        save_posterior(posterior, folder / _POSTERIOR)
        for name, content in (
            files | {name: text.encode() for name, text in texts.items()}
        ).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    except OSError as error:
        raise ProjclustError(
            f"Could not write to {folder}: {error.strerror}. Free some space, or choose "
            "another folder."
        ) from error


def _clear_earlier_run(folder: Path) -> None:
    """Remove our own tables from an earlier fit, which would pass for this one's."""
    if not (folder / _POSTERIOR).exists():
        return
    for name in (SUMMARY, "scan.csv", *(f"{name}.csv" for name in tables.COMPARISON)):
        (folder / name).unlink(missing_ok=True)
    for pattern in ("*-[12]col.svg", "*-[12]col.png", "*captions.txt"):
        for file in folder.glob(f"figures/{pattern}"):
            file.unlink()
    for band in folder.glob("band-[0-9]*-[0-9]*/"):
        for part in filter(Path.is_dir, (band / "division", band)):
            for name in tables.BAND_TABLES:
                (part / f"{name}.csv").unlink(missing_ok=True)
            if not any(part.iterdir()):
                part.rmdir()
