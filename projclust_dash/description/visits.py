"""When the subjects were seen, and how their values were spread, wave by wave."""

import numpy as np
import pandas as pd

from projclust_dash.data import Dataset
from projclust_dash.writing.phrases import paragraph
from projclust_dash.writing.titles import time_figures, time_sentence
from projclust_dash.writing.words import decimals, fixed

MOST_WAVES = 12
_SHARED = "A wave is a time at which the subjects were measured, and is the same for all."
_OWN = "Wave 1 is each subject's first measurement, wave 2 its second, and so on."


def _shares_times(outcome: Dataset) -> bool:
    return outcome.n_observations >= len(np.unique(outcome.times)) * outcome.n_subjects / 4


def visits_table(dataset: Dataset) -> tuple[pd.DataFrame, str]:
    """The table as text, and its caption."""
    rows, captions = [], dict[str, None]()
    all_shared = all(map(_shares_times, dataset.outcomes))
    for outcome in dataset.outcomes:
        waves = np.unique(outcome.times, return_inverse=True)[1]
        shared = _shares_times(outcome)
        if not shared:
            waves = np.arange(len(waves)) - outcome.offsets[outcome.owners]
        values = outcome.in_file_units(outcome.shown_values)
        own_places, count = decimals(values), waves.max() + 1
        places = max(own_places, 1 + (values.std() < 2))
        for wave in np.unique(np.linspace(0, count - 1, MOST_WAVES).round().astype(int)):
            own, when = values[waves == wave], outcome.times[waves == wave]
            sd = own.std(ddof=1) if own[1:].size else np.nan
            skew = np.mean((own - own.mean()) ** 3) / own.std() ** 3 if sd > 0 else np.nan
            middle, low, high = (fixed(q, own_places) for q in np.quantile(own, [0.5, 0, 1]))
            dated = outcome.time_kind == "date"
            time = time_figures(outcome, when[0] if shared else when.mean())
            spread = f"{when.std():.3g}" if dated else time_figures(outcome, when.std())
            spread = spread if len(when) > 1 else "–"
            rows.append(
                ({"Outcome": outcome.called(outcome.column_name)} if dataset.others else {})
                | {
                    "Wave": str(wave + 1),
                    "Subjects": f"{np.count_nonzero(np.bincount(outcome.owners[waves == wave])):,}",
                    **({"Time": time} if all_shared else {"Time, mean (SD)": f"{time} ({spread})"}),
                    "Value, mean (SD)": f"{fixed(own.mean(), places)} ({fixed(sd, places)})",
                    "Median (range)": f"{middle} ({low} to {high})",
                    "Skewness": fixed(skew),
                }
            )
        captions[_SHARED if shared else _OWN] = None
        if count > MOST_WAVES:
            captions[f"Of {count:,} waves, {MOST_WAVES} are shown."] = None
    if dataset.time_kind != "date":
        captions[time_sentence(dataset)] = None
    elif not all_shared:
        captions["The SD of the dates is in days."] = None
    if dataset.weights is not None:
        captions["These figures are not weighted."] = None
    if not dataset.others:
        captions[f"The values are “{dataset.file_value_title}”."] = None
    return pd.DataFrame(rows), paragraph(*captions)
