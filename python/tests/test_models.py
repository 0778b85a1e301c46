import numpy as np
import pytest
import scipy.sparse as sp

import pymonodromy as md


def test_a_structure_from_sparse_matrices_has_the_frequencies_of_its_modes():
    stiffness = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(3, 3))
    chain = md.Continuous(stiffness=stiffness, mass={"sum": [[4, "identity"]]})
    found = sorted(own.frequency for own in chain.floquet().details)[::2]
    assert np.allclose(found, np.sin(np.pi * np.arange(1, 4) / 8), rtol=1e-9)


def test_samples_of_a_complex_coefficient_give_a_complex_response():
    angles = 2 * np.pi * np.arange(16) / 16
    turning = md.Continuous({"samples": 1j * (2 + np.cos(angles))}, period="2*pi", history=[1])
    times = np.linspace(0, 9, 7)
    response = turning.solve(times)
    assert np.array_equal(response.times, times)
    assert np.allclose(response.values[:, 0], np.exp(1j * (2 * times + np.sin(times))), rtol=1e-9)


def test_a_mode_follows_its_impulses():
    kicked = md.Continuous(-1, period=1, impulses=[(0.5, 2)])
    mode = kicked.floquet(vectors=True, times=[0, 0.5]).vectors.ravel()
    assert np.allclose(mode[1] / mode[0], 2 * np.exp(-0.5), rtol=1e-9)


def test_a_free_mass_is_stable_but_for_its_trivial_multiplier():
    free = md.Continuous(stiffness=0, damping="c", parameters={"c": 1})
    assert free.floquet(trivial=1).stability == "stable"
    assert np.allclose(free.chart(c=(1, 2, 2), trivial=1).spectral_radius, np.exp([-1, -2]))
    assert md.Recurrence.from_matrix([[1, 1], [0, 0.5]]).floquet(trivial=1).spectral_radius == 0.5


def test_what_cannot_be_meant_is_refused():
    with pytest.raises(md.InputError, match="write formulas"):
        md.Continuous(-1, period=1, forcing=lambda t: [t])
    with pytest.raises(md.InputError, match="real number"):
        md.Continuous(-1, history=[1]).solve([1j])
