import pytest

COSTLY = (
    "analysis.answering.find_support",
    "analysis.answering.p_values",
    "clustering.method.k_curves",
    "clustering.mixtures.methods.find_classes",
    "clustering.neighbours.partition.find_neighbours",
    "clustering.neighbours.sample.Sample.guides_to_k",
    "clustering.projection.method.project",
)


@pytest.fixture
def no_computing(monkeypatch):
    """Once this is called, it is an error to fit a mixture, trace the curves, cluster or test."""

    def refuse(*_, **__):
        raise AssertionError("This was to be read, and not computed.")

    def forbid():
        for name in COSTLY:
            monkeypatch.setattr(f"projclust_dash.{name}", refuse)

    return forbid
