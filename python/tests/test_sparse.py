"""SciPy's sparse matrices, sums, and phases that differ in size."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import pymonodromy as md


def line(points):
    return sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(points, points))


@pytest.mark.parametrize(
    "form", [sp.csr_array, sp.csc_matrix, sp.coo_array, sp.bsr_array, sp.dia_array, sp.lil_array]
)
@pytest.mark.parametrize("factor", [1, 0.5, 1j])
def test_every_format_and_type_gives_the_same_matrix(form, factor):
    dense = factor * np.random.default_rng(1).integers(-3, 4, (70, 70))
    assert (md.Recurrence.from_matrix(form(dense)).monodromy().matrix == dense).all()


def test_a_large_matrix_is_never_made_dense():
    points = 300_000
    step = sp.csr_array(sp.eye_array(points) + 0.25 * line(points))
    system = pickle.loads(pickle.dumps(md.Recurrence([[step]] * 3)))
    wanted = start = np.random.default_rng(2).uniform(size=points)
    for _ in range(20):
        wanted = step @ wanted
    assert np.allclose(system.solve([start], at=20, max_memory=2**30).values[0], wanted, rtol=1e-13, atol=0)
    with pytest.raises(md.LimitError, match="300000 x 300000"):
        system.monodromy(max_memory=2**30)


def test_a_sum_gives_sensitivities_on_its_pattern():
    points, spread = 1200, 1e4
    leading = {"sum": [[1, "identity"], ["-spread", line(points)]]}
    system = md.Recurrence.from_matrix(
        {"sum": [[2, "identity"]]}, leading=leading, parameters={"spread": spread}
    )
    found = system.floquet(top=1, sensitivities=True).details[0]
    rate = 4 * np.sin(np.pi / 2 / (points + 1)) ** 2
    assert found.value == pytest.approx(2 / (1 + spread * rate), rel=1e-9)
    assert found.derivatives["spread"] == pytest.approx(-2 * rate / (1 + spread * rate) ** 2, rel=1e-7)

    block = found.elasticities[0][0]
    mode = np.sin(np.pi * np.arange(1, points + 1) / (points + 1))
    assert np.allclose(
        sp.coo_array((block.values, (block.rows, block.columns))).diagonal(), mode**2 / (mode @ mode)
    )


def test_phases_that_differ_in_size_give_lists():
    plant = md.Recurrence([[np.array([[0.5], [2]])], [np.array([[4, 1]])]])
    for at in ([0, 1, 2], range(300)):
        assert [own.tolist() for own in plant.solve([[1]], at=at).values[:3]] == [[1], [0.5, 2], [4]]
    result = plant.floquet(vectors=True, sensitivities=True)
    assert result.multipliers.tolist() == [4]
    assert [own.shape for own in result.vectors[0]] == [(1,), (2,)]
    assert [own.shape for own in result.details[0].sensitivities] == [(1, 2, 1), (1, 1, 2)]
