"""Installed fonts for the characters that Matplotlib's own font lacks, as in Chinese names."""

import logging
from collections.abc import Set
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

_MOST_NAMED = 8  # characters in a warning


class Fallback(NamedTuple):
    families: tuple[str, ...] = ()  # to be tried in turn
    lacking: frozenset[str] = frozenset()  # the characters that no installed font has


def fallback_for(text: str) -> Fallback:
    from matplotlib import font_manager

    own = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    absent = frozenset(
        each for each in text if each.isprintable() and not own.get_char_index(ord(each))
    )
    return _search(absent) if absent else Fallback()


@lru_cache(maxsize=64)
def _search(wanted: frozenset[str]) -> Fallback:
    """Take the fonts that have most of the characters first. Matplotlib's own list may be stale."""
    from matplotlib import font_manager
    from matplotlib.ft2font import FT2Font

    covered: dict[str, set[str]] = {}
    for path in sorted(font_manager.findSystemFonts()):
        with suppress(OSError, RuntimeError):  # such as a font of bitmaps
            font = FT2Font(path)
            found = {each for each in wanted if font.get_char_index(ord(each))}
            # macOS has a font that draws a box for every character.
            if found and "lastresort" not in font.family_name.replace(" ", "").lower():
                font_manager.fontManager.addfont(path)
                covered.setdefault(font.family_name, found)
    families, lacking = [], set(wanted)
    for family in sorted(covered, key=lambda name: -len(covered[name])):
        if lacking & covered[family]:
            families.append(family)
            lacking -= covered[family]
    if lacking:
        logging.getLogger("projclust.figures").warning(font_warning(lacking))
    return Fallback(tuple(families), frozenset(lacking))


def font_warning(lacking: Set[str]) -> str:
    if not lacking:
        return ""
    return (
        "No installed font has some characters in the figures "
        f"({' '.join(sorted(lacking)[:_MOST_NAMED])}), so they are drawn as boxes. Install a font "
        "that has them, such as Noto Sans CJK, and make the figures again."
    )
