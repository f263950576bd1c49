"""Marks in a paper's sentences. They are control characters, which no user's text can hold."""

import re

CITED = re.compile("\0([a-z_ -]+)\0")
TO_FILL = re.compile("\1([^\1]+)\1")


def cite(*names: str) -> str:
    """Stands for some tables and figures, which the manuscript numbers."""
    return f"\0{' '.join(names)}\0"


def to_fill(words: str) -> str:
    """A prompt for what only the author can know, which the manuscript highlights."""
    return f"\1[{words}]\1"


def without_prompts(text: str) -> str:
    return re.sub(f" ?{TO_FILL.pattern}", "", text)
