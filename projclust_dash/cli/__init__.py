"""The ``projclust`` command.

Each module here adds its subcommands with ``add_commands`` and sets ``handler`` on them.
"""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from typing import Any

from projclust_dash.cli import assigning, reading, replicating, running, serving
from projclust_dash.cli.repeats import record_flags, repeat_notes
from projclust_dash.errors import InputError, ProjclustError
from projclust_dash.version import __version__


class _Parser(argparse.ArgumentParser):
    """Takes a word such as -9..-7 for a value, as argparse does only for plain numbers."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        record_flags(self)

    def _parse_optional(self, word: str) -> Any:
        return None if re.match(r"-\.?\d", word) else super()._parse_optional(word)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="projclust",
        description="Explore clusters in longitudinal data. With no command, serves the page.",
    )
    parser.add_argument("--version", action="version", version=f"projclust {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (serving, reading, running, assigning, replicating):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 2 for bad input, 1 for another failure."""
    words = list(sys.argv[1:] if argv is None else argv)
    if not words or (words[0].startswith("-") and words[0] not in ("-h", "--help", "--version")):
        words.insert(0, "serve")
    arguments = build_parser().parse_args(words)
    try:
        for note in repeat_notes(arguments):
            print(note, file=sys.stderr)
        arguments.handler(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough, as ``head`` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ProjclustError as error:
        print(f"projclust: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0
