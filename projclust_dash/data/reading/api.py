"""The reader's public functions. They import it, and so pandas, only when called."""

import logging
from dataclasses import dataclass, replace

from projclust_dash.data.dataset import Dataset
from projclust_dash.data.limits import Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.table import Source
from projclust_dash.data.record import Alternative
from projclust_dash.errors import InputError


@dataclass(frozen=True)
class Preview:
    """What the reader made of a file, as far as it got. It has a dataset or an error."""

    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()  # the first 8
    sheets: tuple[str, ...] = ()
    options: ReadOptions = ReadOptions()
    date_order_ambiguous: bool = False  # true whether or not the order was chosen
    dataset: Dataset | None = None
    error: str | None = None
    all_columns: tuple[str, ...] = ()  # the file's, where ``columns`` are those of the table read
    filters: tuple[str, ...] = ()  # choices for ``where``, among stacked measures
    alternatives: tuple[Alternative, ...] = ()
    words: tuple[str, ...] = ()  # choices for ``order``
    codes: tuple[str, ...] = ()  # what looks like a code for missing, as ``missing`` takes it
    runs: tuple[str, ...] = ()  # of columns that pair with a wide table's values


def read_data(
    source: Source,
    options: ReadOptions | None = None,
    *,
    limits: Limits | None = None,
    name: str | None = None,
) -> Dataset:
    """Read a file or a DataFrame, guessing whatever ``options`` leaves open.

    The format is told from the content; ``name`` only stands for the file in messages and in
    ``Dataset.source_name``. Raises ``InputError`` with the cause and the remedy.
    """
    from projclust_dash.data.reading.reader import Reader

    return Reader(options or ReadOptions(), limits).read(source, name)


def preview(
    source: Source,
    options: ReadOptions | None = None,
    *,
    limits: Limits | None = None,
    name: str | None = None,
    template: Dataset | None = None,
) -> Preview:
    """Like ``read_data``, but also return the table's first rows, and any error as text.

    With a ``template`` it reads as ``read_like`` does.
    """
    from projclust_dash.data.reading.reader import Reader

    options = options or ReadOptions()
    reader = Reader(_like(template, options) if template else options, limits, template)
    dataset, problem = None, None
    try:
        dataset = reader.read(source, name)
    except InputError as error:
        problem = str(error)
    except MemoryError:
        problem = "There is too little memory to read the file. Make it smaller."
    except Exception:
        logging.getLogger(__name__).exception("The reader failed")
        problem = "The file could not be read. Save it again as a plain CSV file, and try that."
    table = reader.table
    return Preview(
        columns=table.names if table else (),
        rows=tuple(map(tuple, table.cells[:8].tolist())) if table else (),
        sheets=reader.decisions.sheets,
        options=reader.decisions.options,
        date_order_ambiguous=reader.decisions.date_order_ambiguous,
        dataset=dataset,
        error=problem,
        all_columns=reader.all_columns,
        filters=tuple(dict.fromkeys(reader.decisions.filters)),
        alternatives=tuple(reader.decisions.alternatives),
        words=tuple(dict.fromkeys(reader.decisions.words)),
        codes=tuple(reader.decisions.codes),
        runs=tuple(dict.fromkeys(reader.decisions.runs)),
    )


def read_like(
    source: Source,
    template: Dataset,
    options: ReadOptions | None = None,
    *,
    limits: Limits | None = None,
    name: str | None = None,
    to_fit: bool = False,
) -> Dataset:
    """Read new subjects with the columns, transforms and categories of ``template``.

    The file's form is detected afresh, the label column is optional, and one subject is enough.
    ``options`` may give the form and other column names; its transforms are ignored. A cohort
    ``to_fit`` also has the template's weights, nesting, imputations and least number of values.
    """
    from projclust_dash.data.reading.reader import Reader

    given = options or ReadOptions()
    design = {
        each: getattr(given, each) or getattr(template.reading, each)
        for each in ("weight", "within", "imputation", "min_observations")
        if to_fit
    }
    return Reader(replace(_like(template, given), **design), limits, template).read(source, name)


def _like(template: Dataset, options: ReadOptions) -> ReadOptions:
    fitted = template.reading
    return replace(
        options,
        where=options.where or fitted.where,
        ignore=options.ignore or fitted.ignore,
        below_limit=options.below_limit or fitted.below_limit,
        replicates=fitted.replicates if options.replicates is None else options.replicates,
        pool=options.pool or fitted.pool,
        also=fitted.also,
        log_also=fitted.log_also,
        exposure=options.exposure or fitted.exposure,
        missing=(*options.missing, *fitted.missing),
        covariate_curves=fitted.covariate_curves,
        weight=None,
        within=None,
        imputation=None,
        event=None,
        order=(),
        floor=fitted.floor,
        ceiling=fitted.ceiling,
        log=fitted.log,
        per_subject=fitted.per_subject,
        since_first=fitted.since_first,
        spectrum=fitted.spectrum,
        spectrum_bins=fitted.spectrum_bins,
        spectrum_top=fitted.spectrum_top,
    )
