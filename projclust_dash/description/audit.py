"""The audit of every estimate that is reported with an interval or a p-value.

An interval must hold its estimate, have a width, and leave out the null value just when its p-value
is under 5%. The estimators are built so, and say why wherever they can give no interval. This is
the check that they did. What fails is withheld, and a note gives the reason.
"""

import numpy as np

from projclust_dash.arrays import Floats
from projclust_dash.errors import failed_audit
from projclust_dash.findings.quantities import LEVEL, Note

_ROUNDING = 1e-9  # relative to the size of an estimate, or of a sum of shares
_NEAR_LEVEL = 1e-4  # a p-value so near the level may fall on either side of it


def audited(what: str, rows: Floats, notes: list[Note], null: float = 0.0) -> Floats:
    """The rows without the intervals that fail. A row is an estimate, its ends and any p-value.

    A missing entry has been withheld already, and passes.
    """
    estimate, lower, upper, *p_value = np.moveaxis(rows, -1, 0)
    slack = _ROUNDING * np.abs(estimate)
    faults = {
        "was infinite": np.isinf(rows).any(-1),
        "did not hold its estimate": (lower > estimate + slack) | (upper < estimate - slack),
        "had no width": upper <= lower,
    }
    for p in p_value:
        excluded = (lower > null) | (upper < null)
        faults["did not agree with its p-value"] = np.where(
            excluded, p > LEVEL + _NEAR_LEVEL, p < LEVEL - _NEAR_LEVEL
        )
    rows = rows.copy()
    for reason, failed in faults.items():
        if failed.any():
            notes.append(_failure(f"An interval of {what}", f"It {reason}."))
            rows[failed, 1:] = np.nan
    return rows


def audited_shares(what: str, shares: Floats, notes: list[Note]) -> Floats:
    """The shares, which lie along the first axis, without any set that does not sum to 1."""
    failed = (np.abs(shares.sum(0) - 1) > 1e3 * _ROUNDING) | (shares < -_ROUNDING).any(0)
    if failed.any():
        notes.append(_failure(f"A set of shares of {what}", "It did not sum to 1."))
    return np.where(failed, np.nan, shares)


def _failure(what: str, reason: str) -> Note:
    return Note.of("failed_audit", words=failed_audit(what, reason))
