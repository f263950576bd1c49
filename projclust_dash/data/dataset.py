"""The table of observations that every later step reads."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from projclust_dash.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Dataset:
    """Observations of n subjects, in an order that does not depend on the file's row order.

    Subjects are in natural order of their ids. Subject ``i`` owns the rows
    ``offsets[i]:offsets[i + 1]``, sorted by time, then value, then covariates.
    """

    subjects: tuple[str, ...]
    offsets: Ints  # (n + 1,)
    times: Floats  # (observations,); dates are days since 1970-01-01
    values: Floats  # (observations,), after any transforms
    covariates: Floats  # (observations, c), unscaled; categories are 0/1 indicators
    covariate_names: tuple[str, ...] = ()
    labels: tuple[str, ...] | None = None  # one a subject; "" where a subject has none
    subject_name: str = "subject"
    time_name: str = "time"
    value_name: str = "value"
    label_name: str = "label"
    time_kind: Literal["number", "date", "frequency"] = "number"
    time_unit: str = ""  # a plural such as "days" or "years", where it is known
    notes: tuple[str, ...] = field(default=())

    @property
    def n_subjects(self) -> int:
        return len(self.subjects)

    @property
    def n_observations(self) -> int:
        return len(self.values)

    @property
    def counts(self) -> Ints:
        """Observations of each subject, shape (n,)."""
        return np.diff(self.offsets)

    def rows(self, subject: int) -> slice:
        """The rows of one subject, by its position."""
        return slice(int(self.offsets[subject]), int(self.offsets[subject + 1]))
