"""Run as a module, this is ``projclust`` with one more route, which calls ``Services``.

It lets a test act as the page's callbacks do, in a real web process and behind the real guards,
without knowing the page's layout.
"""

import os
import sys
from dataclasses import asdict
from pathlib import Path

import flask

from harness.processes import wait_for
from projclust_dash.cli import main
from projclust_dash.clustering import warming
from projclust_dash.data import ReadOptions
from projclust_dash.model import ModelOptions
from projclust_dash.web import page


def actions(services):
    workspace = services.workspace

    def start(upload_id, reading, options):
        reading, options = ReadOptions.from_json(reading), ModelOptions.from_json(options)
        return services.start_analysis(upload_id, reading, options)

    def state(analysis_id, kind):
        found = services.jobs.state(analysis_id, kind)
        return found and asdict(found)

    def posterior(analysis_id):
        found = workspace.posterior(analysis_id)
        subjects = workspace.dataset(analysis_id).n_subjects
        return found and {
            "quick": found.quick,
            "fingerprint": found.fingerprint,
            "subjects": subjects,
        }

    def cached(key, value):
        if (found := workspace.cache.get(key)) is None:
            workspace.cache.set(key, value.encode())
        return found and found.decode()

    def crash(text):
        raise KeyError(text)

    def hold(marker):
        Path(marker).touch()
        return wait_for(lambda: not Path(marker).exists() and "finished", "the marker to go")

    return {
        "process": os.getpid,
        "hold": hold,
        "start": start,
        "state": state,
        "posterior": posterior,
        "cached": cached,
        "crash": crash,
        "analyses": lambda: {record.id: record.to_json() for record in workspace.analyses()},
        "has_scan": lambda analysis_id: workspace.scan(analysis_id) is not None,
        "routes": lambda: [
            (rule.rule, sorted(rule.methods)) for rule in flask.current_app.url_map.iter_rules()
        ],
    }


def with_probe(mount_page):
    def mount(server, services):
        known = actions(services)

        @server.post(f"{services.settings.prefix}probe/<action>")
        def probe(action):
            call = known.get(action) or getattr(services, action)
            return {"result": call(*flask.request.get_json())}

        return mount_page(server, services)

    return mount


if __name__ == "__main__":
    page.mount_page = with_probe(page.mount_page)
    warming.compile_kernels = lambda: None  # no action here needs the seconds that this takes
    sys.exit(main())
