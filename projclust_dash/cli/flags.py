"""Flags from the records of options, and the values that were typed for them."""

import argparse
from typing import Any

from projclust_dash.options import Option, options_of

_ABOUT = {
    "columns": "What is omitted is guessed, and reported.",
    "file form": "What is omitted is detected.",
    "transforms": "Applied in the order --log, --since-first, --spectrum, --per-subject.",
    "describing": "Other columns, which affect the clusters only under --joint.",
    "words and figures": "The clusters are those of the first band.",
}


def add_flags(parser: argparse.ArgumentParser, *kinds: type) -> dict[str, Any]:
    """Add the options of these records, each stored under its name. Returns the help's groups."""
    groups: dict[str, Any] = {}
    declared = [each for kind in kinds for each in options_of(kind).values()]
    for title in dict.fromkeys(each.group for each in sorted(declared, key=_file_first)):
        groups[title] = parser.add_argument_group(title, _ABOUT.get(title))
    for each in declared:
        add = groups[each.group].add_argument
        if each.takes_value:
            add(each.flag, dest=each.name, **_value_settings(each))
        for number, (flag, constant) in enumerate(each.switches.items()):
            about = "there is none" if each.takes_value else "the reverse" if number else each.help
            add(flag, dest=each.name, action="store_const", const=constant, help=about)
    return groups


def _file_first(declared: Option) -> bool:
    return declared.group != "columns"


def _value_settings(declared: Option) -> dict[str, Any]:
    has_default = declared.default not in (None, (), "")
    about = declared.help + "; repeatable" * declared.repeated
    return {
        "action": "append" if declared.repeated else None,
        "nargs": len(declared.value) if isinstance(declared.value, tuple) else None,
        "type": declared.kind,
        "choices": list(declared.choices) or None,
        "metavar": declared.value or None,
        "default": declared.default if has_default and not declared.repeated else None,
        "help": f"{about} (default: {declared.default})" if has_default else about,
    }


def typed_values(arguments: argparse.Namespace, *kinds: type) -> dict[str, Any]:
    """The values of these records that the command line gives, even where they are the defaults."""
    typed = {use.setting for use in getattr(arguments, "given", ())}
    return {
        name: value
        for kind in kinds
        for name, declared in options_of(kind).items()
        if (value := getattr(arguments, name, None)) is not None
        and (name in typed or value != declared.default)
    }
