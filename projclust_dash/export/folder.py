"""Writing a run's folder."""

import json
from pathlib import Path

from projclust_dash.analysis.stored import stored_bytes
from projclust_dash.data import save_dataset
from projclust_dash.errors import ProjclustError
from projclust_dash.export import draws, tables
from projclust_dash.export.journal.manuscript import manuscript
from projclust_dash.export.journal.plots import figure_files
from projclust_dash.export.ownership import (
    ANSWERS,
    CHECKSUMS,
    DATASET,
    MANUSCRIPT,
    POSTERIOR,
    REPORT,
    SPEC,
    SUMMARY,
    Changes,
)
from projclust_dash.export.report import report
from projclust_dash.export.run import Run
from projclust_dash.export.summary import summary
from projclust_dash.export.swapping import Swap, checksum, write_failure
from projclust_dash.export.workbook import results_workbook
from projclust_dash.model import save_posterior


def write_results(folder: Path, run: Run) -> list[str]:
    """Replace any earlier run in the folder, wholly or not at all.

    Returns a note on each file of the user's that was in the way, and was kept.
    """
    files = _files(run)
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


def _files(run: Run) -> dict[str, bytes]:
    """Every file but the fit, by its path. The report is last, so it is never there too soon."""
    title = run.posterior.dataset.source_name or "Clusters"
    files = {f"{path}.csv": tables.to_csv(table).encode() for path, table in run.tables.items()}
    for name, content in ((SUMMARY, summary(run)), (SPEC, run.spec.to_json())):
        files[name] = (json.dumps(content, indent=2) + "\n").encode()
    files[ANSWERS] = stored_bytes(run.results)
    files |= {"draws.nc": draws.netcdf(run.posterior), "results.xlsx": results_workbook(run)}
    for described, checked in zip(run.shown, run.checked, strict=True) if run.figures else ():
        band = f"band-{described.result.band}-" if run.shown[1:] else ""
        files |= {f"figures/{band}{name}": own for name, own in figure_files(described, checked)}
    return files | {MANUSCRIPT: manuscript(run, title), REPORT: report(run, title).encode()}
