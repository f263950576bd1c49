"""Messages name the command line's flags. On the page, they name its controls."""

import re

from projclust_dash.analysis.spec import Spec
from projclust_dash.data import ReadOptions
from projclust_dash.model import ModelOptions
from projclust_dash.options import options_of

CONTROLS = {
    each.flag: each
    for kind in (ReadOptions, ModelOptions, Spec)
    for each in options_of(kind).values()
    if each.control
}
_WITHOUT_CONTROL = {
    "--auto": "the recommendations",
    "--no-replicates": "the command line's --no-replicates",
}
_NOT_VALUES = "and|another|has|if|in|is|needs|on|once|or|to|too|which"
_VALUE = rf"(?!(?:{_NOT_VALUES})\b|--)(?:'[^']*'|\S*[^\s.,;)])"
_FLAG = re.compile(rf"(?<![^\s(])(--[a-z]+(?:-[a-z]+)*)(?![\w”-])( {_VALUE})?")


def on_page(message: str) -> str:
    def control(found: re.Match[str]) -> str:
        flag, next_word = found[1], found[2] or ""
        if (declared := CONTROLS.get(flag)) is None:
            return _WITHOUT_CONTROL.get(flag, flag) + next_word
        if next_word and declared.takes_value:
            return f"{next_word[1:]} under “{declared.control}”"
        return f"“{declared.control}”{next_word}"

    return _FLAG.sub(control, message)


def without_controls(message: str) -> str:
    """For new subjects. The page has no controls for their reading, but ``assign`` has flags."""
    return _FLAG.sub(lambda found: f"the command line's {found[0]}", message)
