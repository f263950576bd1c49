"""Run the benchmarks, and print each one's results as a Markdown table."""

import argparse
import os
import platform
from importlib import import_module

from projclust_dash.numerics.threads import available_cores

NAMES = (
    "quality",
    "audit",
    "ties",
    "paper",
    "dense",
    "likenesses",
    "fitting",
    "irregular",
    "routes",
    "families",
    "intervals",
    "surveys",
    "lcmm",
    "trajectories",
    "adjusted",
    "replication",
    "links",
    "clustering",
    "scale",
    "page",
    "million",
    "load",
    "reading",
    "guessing",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default all")
    names = parser.parse_args().names or [  # "quality" runs these two itself
        name for name in NAMES if name not in ("intervals", "lcmm")
    ]
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark is named {min(unknown)}; choose from {', '.join(NAMES)}")
    os.environ["PROJCLUST_STRICT_AUDIT"] = "1"
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        print(f"\n## {name.title()}\n")
        print("| What | Median (range) | Target | Detail |\n|---|---|---|---|", flush=True)
        for row in import_module(f"benchmarks.{name}").run():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
