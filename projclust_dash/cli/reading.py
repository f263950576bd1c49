"""``projclust inspect`` and ``projclust example``."""

import argparse
import json
import sys
from dataclasses import asdict
from typing import Any

from projclust_dash.cli.flags import add_flags, typed_values
from projclust_dash.data import EXAMPLES, Dataset, ReadOptions, read_data
from projclust_dash.data.titles import format_times
from projclust_dash.options import record_of


def add_commands(commands: Any) -> None:
    inspect = commands.add_parser("inspect", help="show how a file is read, as JSON")
    inspect.add_argument(
        "file", metavar="FILE", help="a text table, a workbook or a statistics file"
    )
    add_flags(inspect, ReadOptions)
    inspect.set_defaults(handler=_inspect)

    example = commands.add_parser("example", help="print a built-in example as CSV")
    example.add_argument("name", metavar="NAME", choices=EXAMPLES, help=", ".join(EXAMPLES))
    example.set_defaults(handler=_example)


def reading_options(arguments: argparse.Namespace) -> ReadOptions:
    return record_of(ReadOptions, typed_values(arguments, ReadOptions))


def _inspect(arguments: argparse.Namespace) -> None:
    dataset = read_data(arguments.file, reading_options(arguments))
    print(json.dumps(_summary(dataset), indent=2))


def _summary(dataset: Dataset) -> dict[str, Any]:
    read = dataset.as_read
    assert read is not None
    ends: list[Any] = format_times([read.time_min, read.time_max], read.time_kind)
    if read.time_kind != "date":
        ends = [json.loads(end) for end in ends]
    outcomes = [
        {
            "name": each.file_value_name,
            "subjects": int((each.counts > 0).sum()),
            "observations": each.n_observations,
            "mean": each.as_read and each.as_read.mean,
        }
        for each in dataset.outcomes
    ]
    return {
        "layout": dataset.reading.layout,
        "subjects": dataset.n_subjects,
        "observations": read.observations,
        "mean": read.mean,
        "time_min": ends[0],
        "time_max": ends[1],
        **({"outcomes": outcomes} if dataset.others else {}),
        "other_readings": [
            {"taken": each.taken, "other": each.other, "flags": each.flags}
            for each in dataset.alternatives
        ],
        "notes": list(filter(None, [dataset.doubt, *dataset.notes])),
        "description": dataset.describe(),
        "reading": {k: v for k, v in dataset.reading.to_json().items() if v not in (None, [])},
        "dropped": [asdict(dropped) for dropped in dataset.dropped],
    }


def _example(arguments: argparse.Namespace) -> None:
    sys.stdout.buffer.write(EXAMPLES[arguments.name].csv())
