"""The ``projclust`` program: the command, in a process that it has to itself."""

import gc

from projclust_dash.numerics.threads import start_no_blas_threads


def program() -> int:
    """The libraries' objects live to the end, so collecting among them only costs a second."""
    gc.set_threshold(20_000)
    start_no_blas_threads()
    from projclust_dash.cli import main

    gc.freeze()
    try:
        return main()
    finally:
        gc.freeze()  # which Python's exit then passes over


if __name__ == "__main__":
    raise SystemExit(program())
