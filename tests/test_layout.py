"""``make lint`` holds the layers. This holds the rest of the shape."""

from graphlib import TopologicalSorter

import grimp


def test_no_files_import_each_other_in_a_loop():
    graph = grimp.build_graph("projclust_dash", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
