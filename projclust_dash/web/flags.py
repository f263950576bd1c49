"""Messages name the command line's flags. On the page, they name its controls."""

import re

# The label of the control that takes each flag's value.
_CONTROLS = {
    "also": "Further outcomes",
    "below-limit": "Values beyond a limit",
    "category": "Numbers that are categories",
    "ceiling": "Ceiling",
    "class-noise": "Noise",
    "clock": "Time of day",
    "column-names": "Name its columns",
    "covariate": "Covariates",
    "covariate-curve": "Effects that change with time",
    "encoding": "Encoding",
    "event": "Counts as 1",
    "exclude": "Stray subjects",
    "family": "Kind of values",
    "floor": "Floor",
    "header-row": "Header row",
    "ignore": "Columns to ignore",
    "layout": "Layout",
    "min-observations": "Fewest observations a subject",
    "missing": "Codes for missing",
    "order": "Answers, lowest first",
    "predictor": "What might predict the cluster?",
    "subject": "Ids repeat within",
    "survival": "Survival: time to the event",
    "time": "Time",
    "time-unit": "Show time in",
    "value": "Value",
    "weight": "Sampling weight",
    "where": "Keep the rows where",
}
# What stands for a flag that takes no value.
_SWITCHES = {
    "auto": "the recommendations",
    "joint": "“Joint model”",
    "log": "“Logarithms”",
    "no-replicates": "the command line's --no-replicates",
    "pool": "“Take stacked measures and further tables for replicates”",
    "since-first": "“Count time from each subject's first observation”",
    "spectrum": "“Turn each signal into its power spectrum”",
}
_NOT_VALUES = "and|another|has|if|in|is|needs|on|once|or|to|too|which"
_VALUE = rf"(?!(?:{_NOT_VALUES})\b|--)(?:'[^']*'|\S*[^\s.,;)])"
_FLAG = re.compile(rf"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)(?![\w”-])( {_VALUE})?")


def on_page(message: str) -> str:
    def control(found: re.Match[str]) -> str:
        name, value = found[1], found[2] or ""
        if name not in _CONTROLS:
            return _SWITCHES.get(name, f"--{name}") + value
        return f"{value[1:]} under “{_CONTROLS[name]}”" if value else f"“{_CONTROLS[name]}”"

    return _FLAG.sub(control, message)
