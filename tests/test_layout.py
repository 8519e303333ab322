"""Imports point down the list of folders and form no circle. Pickles name only public paths."""

import graphlib
import pickle
import pickletools
import re
from collections import Counter
from pathlib import Path

import pytest

import river_sparse
from river_sparse._base.kernel import Kernel, kinds, name_of

ROOT = Path(river_sparse.__file__).parent
# From the bottom up. A module may import from its own floor and from those below.
FLOORS = [
    "_base",
    "geometry",
    "_rows",
    "_mixing",
    "losses",
    "optim",
    "_combining",
    "_linear.glm",
    "_linear.terms",
    "_linear.selection",
    "_linear.formula",
    "_linear.memory",
    "_linear.holdback",
    "_linear.growth",
    "_linear.head",
    "_linear.stream",
    "_linear.batch",
    "_linear",
    "_forecasting",
    "oracles",
    "fleet",
    "plot",
    "sklearn",
    "_migration",
]
IMPORT = re.compile(
    r"^ *(?:from (?:cython\.cimports\.)?(\.+|river_sparse\b\.?)([\w.]*) c?import (\([^)]*|.*)"
    r"|c?import river_sparse\.([\w.]+))",
    re.MULTILINE,
)


def imports(root):
    """Each module of the package, with those that its .py and its .pxd import."""
    sources = {}
    for path in [*root.rglob("*.py"), *root.rglob("*.pxd")]:
        parts = path.relative_to(root).with_suffix("").parts
        module = ".".join(part for part in parts if part != "__init__")
        sources[module] = sources.get(module, "") + path.read_text(encoding="utf-8")
    graph = {module: set() for module in sources}
    for module, source in sources.items():
        for start, origin, names, whole in IMPORT.findall(source):
            assert not start.startswith("."), f"{module} has a relative import"
            for name in re.findall(r"\w+", re.sub(r" as \w+|#.*", "", names)):
                inner = f"{origin}.{name}".lstrip(".")
                graph[module].add(inner if inner in sources else origin)
            graph[module].update([whole] if whole else [])
        graph[module].discard(module)
    return graph


def floor(module):
    homes = [name for name in FLOORS if f"{module}.".startswith(f"{name}.")]
    return FLOORS.index(max(homes, key=len)) if module else len(FLOORS)


def upward(graph):
    return [(a, b) for a in graph for b in graph[a] if floor(b) > floor(a)]


def test_imports_point_down():
    graph = imports(ROOT)
    assert "_base.arrays" in graph["_linear.stream.head"]
    assert upward(graph) == []


def test_imports_form_no_circle():
    graph = imports(ROOT)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)


def test_the_checks_see_a_lazy_import_that_points_up(tmp_path):
    (tmp_path / "geometry.py").write_text("def f():\n    from river_sparse import oracles\n")
    (tmp_path / "oracles.pxd").write_text("from river_sparse.geometry cimport f\n")
    assert upward(imports(tmp_path)) == [("geometry", "oracles")]
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(imports(tmp_path)).prepare()


def test_each_kernel_has_a_name_of_its_own():
    assert Counter(map(name_of, kinds(Kernel))).most_common(1)[0][1] == 1


def test_a_kernel_has_a_lasting_name_or_is_a_part_that_can_be_rebuilt():
    for kind in kinds(Kernel):
        if "saved_as" not in vars(kind):
            assert kind.__module__.startswith("river_sparse._linear."), kind
            assert not kind.__dictoffset__, kind  # or a change of its fields would go unseen


ESTIMATORS = [
    kind(**params)
    for kind in map(vars(river_sparse).get, river_sparse.__all__)
    if hasattr(kind, "learn_one") and hasattr(kind, "predict_one")
    for params in kind._unit_test_params()
]


@pytest.mark.parametrize("model", ESTIMATORS, ids=lambda model: type(model).__name__)
def test_pickles_name_only_public_paths(model):
    for t in range(40):
        model.predict_one({"a": t % 3, "b": t})
        model.learn_one({"a": t % 3, "b": t}, t % 2)
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(model)) if type(word) is str]
    assert "river_sparse" in words
    assert [word for word in words if re.match(r"river_sparse.*\._", word)] == []


def test_a_grid_point_pickles_by_its_public_path_and_opens_from_its_former_one():
    point = river_sparse.GridPoint("lasso", 0.5, {"a": 1.0})
    saved = pickle.dumps(point, protocol=0)
    assert b"criver_sparse\nGridPoint" in saved
    assert pickle.loads(saved.replace(b"criver_sparse", b"criver_sparse._readout")) == point
