"""Each subject's likelihood where no effect varies. Nothing is integrated, so it is exact."""

import numpy as np
from scipy.sparse import csr_array

from projclust_dash.arrays import Floats, Ints
from projclust_dash.model.evidence.derivatives import STEP
from projclust_dash.model.evidence.rows import Rows
from projclust_dash.model.evidence.stacked import Derivatives, Stacked
from projclust_dash.model.families.kernels import N_CODES, family_terms
from projclust_dash.model.parameters import GeneralParameters
from projclust_dash.numerics.compiling import kernel


@kernel
def _terms(rows: Rows, runs: Ints, eta: Floats, parameters: Floats) -> Floats:
    """Each row's l, l' and -l'', (3, rows). Each of the ``runs`` has one outcome and one code."""
    found = np.empty((3, len(eta)))
    for run in range(len(runs) - 1):
        first, last = runs[run], runs[run + 1]
        outcome, out = rows.outcome[first], np.empty((3, last - first))
        own = parameters[rows.parameter_at[outcome] : rows.parameter_at[outcome + 1]]
        y, upper, variance = rows.y[first:last], rows.upper[first:last], np.zeros(last - first)
        family_terms(rows.codes[first], y, upper, eta[first:last], variance, own, out)
        for part in range(3):
            for row in range(last - first):
                found[part, first + row] = out[part, row]
    return found


class FixedLikelihood:
    """The same subjects as ``Stacked``, with methods that ignore the covariance of ``at``."""

    def __init__(self, data: Stacked) -> None:
        given, self._size = data.rows, data.size
        kinds = given.outcome * N_CODES + given.codes
        order = np.argsort(kinds, kind="stable")
        self._runs = np.flatnonzero(np.diff(kinds[order], prepend=-1, append=-1))
        rows = given._replace(**{name: getattr(given, name)[order] for name in Rows._fields[1:-1]})
        outcomes = np.eye(len(data.design.parts))[rows.outcome]
        effects = (outcomes[:, :, None] * rows.z[:, None]).reshape(len(order), -1)
        self._rows, self._offset = rows, data.offset[order]
        self._columns = np.hstack([effects, data.x[order]])
        places = data.owners[order], np.arange(len(order))
        self._by_subject = csr_array((rows.weight, places), (data.n, len(order)))
        self._estimated = data.design.estimated_parameters

    def _eta(self, at: GeneralParameters, mean: Floats) -> Floats:
        return self._offset + self._columns @ np.concatenate([mean, at.beta])

    def values(self, at: GeneralParameters, mean: Floats) -> Floats:
        """Each subject's log likelihood, less its constants."""
        terms = _terms(self._rows, self._runs, self._eta(at, mean), np.array(at.family))
        return self._by_subject @ terms[0]

    def differentiated(self, at: GeneralParameters, mean: Floats) -> Derivatives:
        eta, parameters = self._eta(at, mean), np.array(at.family)
        values, scores, _ = _terms(self._rows, self._runs, eta, parameters)
        by_family = np.zeros((len(eta), len(parameters)))
        for j in self._estimated:
            moved = parameters * np.exp(STEP * (np.arange(len(parameters)) == j))
            by_family[:, j] = (_terms(self._rows, self._runs, eta, moved)[0] - values) / STEP
        each = np.column_stack([values, scores[:, None] * self._columns, by_family])
        ends = np.cumsum([1, self._size, len(at.beta)])
        total, by_mean, by_beta, by_family = np.split(self._by_subject @ each, ends, axis=1)
        unused = np.zeros((len(total), self._size, self._size))
        return Derivatives(total[:, 0], by_mean, unused, by_beta, by_family)
