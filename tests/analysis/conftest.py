import pytest

from projclust_dash.analysis import answering
from projclust_dash.clustering.mixtures import methods
from projclust_dash.clustering.projection import method


@pytest.fixture
def no_computing(monkeypatch):
    """Once this is called, it is an error to fit a mixture, trace the curves, cluster or test."""

    def refuse(*_, **__):
        raise AssertionError("This was to be read, and not computed.")

    def forbid():
        for name in ("find_support", "k_curves", "p_values"):
            monkeypatch.setattr(answering, name, refuse)
        monkeypatch.setattr(methods, "find_classes", refuse)
        monkeypatch.setattr(method, "project", refuse)

    return forbid
