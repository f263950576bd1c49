"""The page's Data and Model steps, a worker and the report, with no browser and no server."""

import io

from projclust_dash.web.server import create_app
from projclust_dash.workspace.jobs.claims import Claims
from projclust_dash.workspace.jobs.runner import Task


class Page:
    """Stands in for the browser: it holds the controls' values, and calls the real callbacks."""

    def __init__(self, settings):
        server = create_app(settings)
        self.services, self._http = server.extensions["projclust"], server.test_client()
        self._callbacks = self._http.get("/_dash-dependencies").json
        self.props, self.client = {}, server.test_client

    def upload(self, content):
        upload = self.services.add_upload(io.BytesIO(content), "cohort.csv")
        self.props = dict(_first_props(self._http.get("/_dash-layout").json))
        self.props |= {"route.data": {"upload": upload.id, "visit": 1}}
        self._read("route.data")

    def choose(self, control, value):
        self.props[changed := f"{control}.value"] = value
        if control.startswith("read-"):
            self._read(changed)
        else:
            self._call("model-kept.data", changed)

    def quick_look(self):
        """Press the button, do the queued job in this process, and return the analysis's id."""
        assert self.props["start-quick.disabled"] is False, self.props["model-outlook.children"]
        self._call("go.data", "start-quick.n_clicks")
        self.work()
        return self.props["go.data"]["analysis"]

    def work(self):
        claims = Claims(self.services.workspace, self.services.settings)
        claim = claims.take()
        claim.scratch.mkdir(parents=True)

        def publish(event, **result):
            if event == "result":
                file = claim.scratch / result["file"]
                claims.publish(claim, file, result["name"], last=result["last"])

        order = {"workspace": self.services.settings.home, "scratch": claim.scratch, "cores": 1}
        order |= {"analysis": claim.job.analysis_id, "request": claim.job.request}
        getattr(Task(order, publish), claim.job.kind)()

    def download(self, analysis_id, name):
        method = self.services.workspace.analysis(analysis_id).method
        view = {"view": f'{{"method": "{method}"}}'}
        answer = self._http.get(f"/download/{analysis_id}/{name}", query_string=view)
        assert answer.status_code == 200, answer.text
        return answer.text

    def _read(self, changed):
        self._call("draft-kept.data", changed)
        self._call("model-kept.data", "draft.data")

    def _call(self, output, changed):
        (callback,) = (
            each
            for each in self._callbacks
            if output in each["output"] and changed in map(_key, each["inputs"])
        )
        outputs = [
            dict(zip(("id", "property"), name.split(".", 1), strict=True))
            for name in callback["output"].strip(".").split("...")
        ]
        request = {
            "output": callback["output"],
            "outputs": outputs if callback["output"].startswith("..") else outputs[0],
            "changedPropIds": [changed],
        }
        for part in ("inputs", "state"):
            request[part] = [
                each | {"value": self.props.get(_key(each))} for each in callback[part]
            ]
        answer = self._http.post("/_dash-update-component", json=request).json
        assert "sideUpdate" not in answer, answer["sideUpdate"]  # where an error would be shown
        for name, props in answer["response"].items():
            self.props |= {f"{name}.{prop}": value for prop, value in props.items()}


def _first_props(layout):
    """Each property that the layout gives to a component with an id."""
    if isinstance(layout, list):
        for each in layout:
            yield from _first_props(each)
    elif isinstance(layout, dict) and (props := layout.get("props")):
        if isinstance(props.get("id"), str):
            yield from ((f"{props['id']}.{name}", value) for name, value in props.items())
        yield from _first_props(props.get("children"))


def _key(dependency):
    return f"{dependency['id']}.{dependency['property']}"
