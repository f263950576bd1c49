"""``make lint`` holds the layers. This holds the rest of the shape."""

import ast
import re
from graphlib import TopologicalSorter

import grimp

from projclust_dash.clustering.methods import METHODS
from projclust_dash.model.families import FAMILIES
from tests.conftest import ROOT


def test_no_files_import_each_other_in_a_loop():
    graph = grimp.build_graph("projclust_dash", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)


def compared_texts(folder):
    """Each text that the package's code compares with something, outside this folder."""
    for path in (ROOT / "projclust_dash").rglob("*.py"):
        if folder not in path.parts:
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Compare):
                    texts = {
                        each.value for each in ast.walk(node) if isinstance(each, ast.Constant)
                    }
                    yield f"{path.name}: {ast.unparse(node)}", texts


def test_no_code_outside_the_families_compares_a_familys_name_or_link():
    names = {name for family in FAMILIES.values() for name in (family.name, family.link)} - {"log"}
    assert [place for place, texts in compared_texts("families") if texts & names] == []


def test_no_code_compares_a_methods_name():
    """A ``structure`` can be "groups" too, and so can the noun for the clusters."""
    found = [place for place, texts in compared_texts(None) if texts & set(METHODS)]
    assert [place for place in found if not re.search("structure|kind", place)] == []


def test_nothing_outside_clustering_touches_a_mixture_or_a_solution():
    """The stored answer, in ``analysis``, writes them down and reads them back."""
    touched = [
        f"{path.name}: {ast.unparse(node)}"
        for path in (ROOT / "projclust_dash").rglob("*.py")
        if path.relative_to(ROOT).parts[1] not in ("clustering", "analysis")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in ("mixture", "mixtures", "solution")
    ]
    assert touched == []
