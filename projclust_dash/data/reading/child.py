"""The program in a reading process. Orders and answers are lines of JSON, on standard streams."""

import base64
import io
import json
import os
import sys
from contextlib import suppress
from dataclasses import asdict, fields
from importlib import import_module
from typing import Any

from projclust_dash.data.limits import Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.api import Preview, preview
from projclust_dash.data.record import Alternative
from projclust_dash.data.storage import load_dataset, read_dataset, write_dataset


def encoded(found: Preview) -> dict[str, Any]:
    answer = {field.name: getattr(found, field.name) for field in fields(found)}
    if found.dataset is not None:
        write_dataset(found.dataset, file := io.BytesIO())
        answer["dataset"] = base64.b64encode(file.getbuffer()).decode()
    alternatives = list(map(asdict, found.alternatives))
    return answer | {"options": found.options.to_json(), "alternatives": alternatives}


def decoded(answer: dict[str, Any]) -> Preview:
    def frozen(value: Any) -> Any:
        return tuple(map(frozen, value)) if isinstance(value, list) else value

    found = {name: frozen(value) for name, value in answer.items()}
    if found["dataset"] is not None:
        found["dataset"] = read_dataset(io.BytesIO(base64.b64decode(found["dataset"])))
    found["alternatives"] = tuple(Alternative(**each) for each in answer["alternatives"])
    found["options"] = ReadOptions.from_json(answer["options"])
    return Preview(**found)


def _cap_memory(most: int) -> None:
    """Cap this process's memory, against growth too fast for the parent's polling to catch."""
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_DATA, (2 * most + 2**30,) * 2)


def main() -> None:
    channel = os.fdopen(os.dup(1), "w", encoding="utf-8")
    for stream in (1, 2):  # what libraries print may quote the data
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    import_module("projclust_dash.data.reading.reader")
    for line in sys.stdin:
        order = json.loads(line)
        _cap_memory(order["memory"])
        found = preview(
            order["path"],
            ReadOptions.from_json(order["options"]),
            limits=Limits(**order["limits"]),
            name=order["name"],
            template=order["template"] and load_dataset(order["template"]),
        )
        print(json.dumps({"event": "read", "preview": encoded(found)}), file=channel, flush=True)
        del found


if __name__ == "__main__":
    main()
