"""Running every method on one fit's data, at the K of the clusters shown."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from projclust_dash.analysis.answering import Answerer
from projclust_dash.analysis.spec import Spec, under_method
from projclust_dash.clustering import Result
from projclust_dash.clustering.methods import METHODS
from projclust_dash.clustering.streams import sample_subjects
from projclust_dash.comparison.agreement import Comparison, Entry
from projclust_dash.comparison.rivals import RIVALS
from projclust_dash.comparison.series import Found, Series, has_gaps
from projclust_dash.errors import InputError
from projclust_dash.findings.quantities import Note
from projclust_dash.numerics.threads import serial_blas
from projclust_dash.writing.notes import worded

MOST_SUBJECTS = 1000  # compared, since three of the methods look at every pair of them


def check_k(k: int | str) -> None:
    if k == 1:
        raise InputError("Every method agrees on one cluster. Choose a K of 2 or more to compare.")


def compare(
    result: Result,
    *,
    progress: Callable[[float, str], None] | None = None,
    cores: int | None = None,
) -> Comparison:
    """Cluster the same data by the paper's six other methods and both of ours, all at one K.

    Where the mixture found one group, it is the division shown in its place that is compared.
    """
    shown = Answerer.on_cores(result.posterior, cores).divided(result)
    check_k(shown.k)
    posterior, k = shown.posterior, shown.k
    chosen = sample_subjects(posterior, max(MOST_SUBJECTS, k))
    series = Series(posterior.dataset.take(chosen), posterior.basis, posterior.options.seed)

    def ours(method: str) -> Found:
        question = shown.question
        if method != shown.method:
            METHODS[method].check_choice(k, posterior.dataset.n_subjects)
        question = under_method(question, method, question.k if method == shown.method else k)
        again = Answerer.on_cores(posterior, cores).answer(Spec(question))
        own = again.way.wanted_k(again.task("auto")) if again.way.latent else None
        return Found(again.clustering.partition[chosen], own)

    def theirs(name: str) -> Found:
        with one_thread():
            return RIVALS[name].cluster(series, k)

    work = {name: partial(ours, name) for name in (shown.method, shown.way.counterpart)}
    work |= {name: partial(theirs, name) for name in RIVALS}
    entries: list[Entry] = []
    for name, task in work.items():
        if progress:
            progress(len(entries) / len(work), f"Running {name}")
        interpolated = name in RIVALS and RIVALS[name].needs_grid and has_gaps(series.dataset)
        fit_seconds = posterior.seconds if name in METHODS else 0.0
        entries.append(_entry(name, task, fit_seconds, k, interpolated))
    return Comparison(posterior.dataset, shown.band, k, shown.structure, chosen, tuple(entries))


def _entry(
    name: str, task: Callable[[], Found], fit_seconds: float, k: int, interpolated: bool
) -> Entry:
    """Run and time one method. Ours are also charged with the time of the fit that they need."""
    started = time.perf_counter()
    try:
        found = task()
    except InputError as error:
        return Entry(name, None, None, *worded([Note.of("not_run", why=str(error))]))
    except (ValueError, ArithmeticError, MemoryError) as error:
        failure = Note.of("method_failed", error=type(error).__name__)
        return Entry(name, None, None, *worded([failure]))
    notes = [Note.of("interpolated")] if interpolated else []
    if found.own_k not in (None, k):
        notes.append(Note.of("own_k", k=found.own_k))
    codes = np.unique(found.partition, return_inverse=True)[1]
    return Entry(name, codes, fit_seconds + time.perf_counter() - started, " ".join(worded(notes)))


@contextmanager
def one_thread() -> Iterator[None]:
    """Run other libraries on one thread, so that their results do not depend on the machine.

    It also silences scikit-learn's warning that identical series have left a cluster empty.
    """
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    with warnings.catch_warnings(), serial_blas(), threadpool_limits(1, "openmp"):
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield
