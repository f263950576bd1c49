"""``python app.py`` serves the page with a worker, and takes the flags of ``projclust serve``.

``app:server`` is the WSGI application. It runs no jobs, so start ``projclust worker`` beside it.
"""

import sys

from projclust_dash.numerics.threads import start_no_blas_threads

start_no_blas_threads()

from projclust_dash.cli import main, serving  # noqa: E402  (it imports NumPy)

if __name__ == "__main__":
    raise SystemExit(main(["serve", *sys.argv[1:]]))

from projclust_dash.settings import Settings  # noqa: E402
from projclust_dash.web.server import create_app  # noqa: E402

serving.start_logging()
server = create_app(Settings.from_environment(), hosted=True)
serving.compile_in_background()
