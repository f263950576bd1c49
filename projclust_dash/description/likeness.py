"""The tables of a graph of neighbours: which likenesses give its clusters, and each one's shift."""

import numpy as np
import pandas as pd

from projclust_dash.arrays import Floats
from projclust_dash.clustering import Result
from projclust_dash.clustering.neighbours.alignment import alignment
from projclust_dash.clustering.neighbours.likenesses.shape import SHAPE
from projclust_dash.errors import InputError
from projclust_dash.findings.described import TypicalMember
from projclust_dash.model import Posterior
from projclust_dash.model.outcome import Outcome

_AT_ONCE = 50_000  # subjects who are aligned together


def likeness_table(result: Result) -> pd.DataFrame:
    if (found := result.outline.linking) is None:
        raise InputError("Only a graph of neighbours has likenesses. Use the method neighbours.")
    rows = [
        (name, index, found.shares.get(name, 0.0), name in found.parted_by)
        for name, index in found.alone.items()
    ]
    return pd.DataFrame(rows, columns=["likeness", "adjusted_rand", "share", "parted"])


def typical_member(result: Result, outcome: Outcome, cluster: int) -> TypicalMember | None:
    """A peak is one of a member's replicate mean that rises by a third of that curve's range."""
    linking, dataset = result.outline.linking, outcome.dataset
    members = np.flatnonzero((result.clustering.partition == cluster) & (dataset.counts > 0))[:500]
    if not (linking and linking.ignores_timing and len(members)):
        return None
    from scipy.signal import find_peaks  # which is slow to import

    fitted, values = outcome.at_observations(result.coefficients), dataset.shown_values

    def of_member(rows: slice) -> tuple[float, float, int]:
        peaks = find_peaks(fitted[rows], prominence=np.ptp(fitted[rows]) / 3)[0]
        return values[rows].min(), values[rows].max(), len(peaks)

    *ends, peaks = np.median([of_member(dataset.rows(each)) for each in members], axis=0)
    lowest, highest = dataset.in_file_units(np.array(ends))
    return TypicalMember(lowest, highest, round(peaks))


def has_shifts(result: Result) -> bool:
    return SHAPE.name in result.likeness


def in_time(posterior: Posterior, shares: Floats) -> Floats:
    """Shifts in the unit of time. On a stretched scale, they are measured about its middle."""
    basis = posterior.basis
    first, last = basis.to_unit(np.array(posterior.dataset.time_range))
    earlier, later = (first + (last - first) * (1 + side * shares) / 2 for side in (-1, 1))
    return basis.from_unit(later) - basis.from_unit(earlier)


def shift_table(result: Result) -> pd.DataFrame:
    if not has_shifts(result):
        raise InputError("Subjects have shifts only under the likeness of shape. Choose that one.")
    posterior, n = result.posterior, result.posterior.dataset.n_subjects
    pieces = np.array_split(np.arange(n), 1 + n // _AT_ONCE)
    found = [alignment(posterior, result.clustering, each) for each in pieces]
    typical, shares = map(np.concatenate, zip(*found, strict=True))
    names = np.array(posterior.dataset.subjects, dtype=object)
    columns = {"subject": names, "cluster": result.clustering.partition + 1}
    return pd.DataFrame(columns | {"typical": names[typical], "shift": in_time(posterior, shares)})
