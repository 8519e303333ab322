"""Arrays grow in place where they can, which must never pull memory from under a view."""

import pytest

from river_sparse import SABOALinear


@pytest.mark.parametrize("keep", [lambda a: a, lambda a: a[:], memoryview])
def test_a_view_outlives_the_growth_of_its_array(keep):
    model, twin = SABOALinear(), SABOALinear()
    for learner in (model, twin):
        learner.learn_one({"a": 3.0, "b": 5.0}, 1.0)
    values = model._model.grid.history.values
    view = keep(values.array)
    for learner in (model, twin):
        learner.learn_one(dict.fromkeys(range(100_000), 7.0), 2.0)
    assert view.tolist() == [3.0, 5.0]
    assert values.array.tolist() == twin._model.grid.history.values.array.tolist()
    assert values.array[:3].tolist() == [3.0, 5.0, 7.0]
