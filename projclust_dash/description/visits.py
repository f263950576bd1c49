"""When the subjects were seen, and how their values were spread, wave by wave."""

import numpy as np
import pandas as pd

from projclust_dash.data import Dataset
from projclust_dash.writing.words import decimals, fixed

MOST_WAVES = 12


def visits_table(dataset: Dataset) -> tuple[pd.DataFrame, str]:
    """The table as text, and its caption."""
    rows, captions = [], dict[str, None]()
    for outcome in dataset.outcomes:
        times, waves = np.unique(outcome.times, return_inverse=True)
        shared = outcome.n_observations >= len(times) * outcome.n_subjects / 4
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
            mean = (
                outcome.format_times([when.mean().round()])[0] if dated else f"{when.mean():,.4g}"
            )
            rows.append(
                ({"Outcome": outcome.called(outcome.column_name)} if dataset.others else {})
                | {
                    "Wave": str(wave + 1),
                    "Subjects": f"{np.count_nonzero(np.bincount(outcome.owners[waves == wave])):,}",
                    "Time, mean (SD)": f"{mean} ({0 if shared else when.std():,.3g})",
                    "Value, mean (SD)": f"{fixed(own.mean(), places)} ({fixed(sd, places)})",
                    "Median (range)": f"{middle} ({low} to {high})",
                    "Skewness": fixed(skew),
                }
            )
        kind = (
            "one of the shared times" if shared else "each subject's first, second or later visit"
        )
        captions[f"A wave is {kind}."] = None
        if count > MOST_WAVES:
            captions[f"Of {count:,} waves, {MOST_WAVES} are shown."] = None
    unit = "date, with its SD in days" if dataset.time_kind == "date" else dataset.time_title
    return pd.DataFrame(rows), f"{' '.join(captions)} Time is {unit}. Values are not weighted."
