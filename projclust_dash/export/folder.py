"""A run's folder: what ``projclust run`` writes, and reading its fit back."""

import json
from pathlib import Path

from projclust_dash.data import load_dataset, save_dataset
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.export import draws, tables
from projclust_dash.export.journal.manuscript import manuscript
from projclust_dash.export.journal.plots import figure_files
from projclust_dash.export.ownership import (
    CHECKSUMS,
    DATASET,
    MANUSCRIPT,
    POSTERIOR,
    REPORT,
    SUMMARY,
    Changes,
)
from projclust_dash.export.report import report
from projclust_dash.export.run import Run
from projclust_dash.export.summary import summary
from projclust_dash.export.swapping import Swap, checksum, write_failure
from projclust_dash.export.workbook import results_workbook
from projclust_dash.model import Posterior, load_posterior, save_posterior


def read_fit(folder: Path) -> Posterior:
    if Swap(folder).unfinished:
        raise InputError(
            f"A run was stopped while it was replacing the files in {folder}, so some are "
            "missing. Repeat that run."
        )
    if not Path(folder, POSTERIOR).is_file():
        raise InputError(f"{folder} holds no saved fit. Give the --out folder of “projclust run”.")
    return load_posterior(Path(folder, POSTERIOR), load_dataset(Path(folder, DATASET)))


def write_results(folder: Path, run: Run, *, figures: bool = False) -> list[str]:
    """Replace any earlier run in the folder, wholly or not at all.

    Returns a note on each file of the user's that was in the way, and was kept.
    """
    files = _files(run, figures)
    try:
        with Swap(folder) as swap:
            (swap.new / DATASET).parent.mkdir()
            save_dataset(run.posterior.dataset, swap.new / DATASET)
            save_posterior(run.posterior, swap.new / POSTERIOR)
            changes = Changes(folder, [DATASET, POSTERIOR, *files])
            files = {changes.place_of(name): content for name, content in files.items()}
            for name, content in files.items():
                swap.write(name, content)
            written = {name: checksum(swap.new / name) for name in (DATASET, POSTERIOR, *files)}
            swap.write(CHECKSUMS, json.dumps(changes.still_ours | written, indent=2).encode())
            added = {CHECKSUMS: checksum(swap.new / CHECKSUMS)} | written
            swap.commit(added, changes.removed, changes.renamed)
    except OSError as error:
        raise ProjclustError(write_failure(error, folder)) from error
    return changes.notes


def _files(run: Run, figures: bool) -> dict[str, bytes]:
    """Every file but the fit, by its path. The report is last, so it is never there too soon."""
    title = run.posterior.dataset.source_name or "Clusters"
    files = {f"{path}.csv": tables.to_csv(table).encode() for path, table in run.tables.items()}
    files[SUMMARY] = (json.dumps(summary(run), indent=2) + "\n").encode()
    files |= {"draws.nc": draws.netcdf(run.posterior), "results.xlsx": results_workbook(run)}
    for described in run.shown if figures else ():
        band = f"band-{described.result.band}-" if run.shown[1:] else ""
        files |= {f"figures/{band}{name}": own for name, own in figure_files(described)}
    return files | {MANUSCRIPT: manuscript(run, title), REPORT: report(run, title).encode()}
