"""DataFrames are matched by their names."""

import numpy as np
import pandas as pd
import pytest

import pymonodromy as md

STAGES = ["seed", "adult"]
WINTER = pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], index=STAGES, columns=STAGES)
SUMMER = pd.DataFrame([[5.0, 6.0], [7.0, 8.0]], index=STAGES, columns=STAGES)


@pytest.mark.parametrize("summer", [SUMMER, SUMMER.iloc[::-1], SUMMER.iloc[::-1, ::-1], SUMMER.to_numpy()])
def test_any_order_gives_one_matrix(summer):
    system = md.Recurrence([[WINTER], [summer]])
    assert system.labels == STAGES
    assert np.array_equal(system.monodromy().matrix, [[23, 34], [31, 46]])


def test_vectors_follow_the_names():
    forcing = pd.DataFrame({"adult": [200.0], "seed": [100.0]})
    system = md.Recurrence.from_matrix(WINTER, forcing=forcing)
    start = pd.Series({"adult": 10.0, "seed": 1.0})
    assert np.array_equal(system.solve([start], at=[1]).values, [[121, 243]])


def test_what_cannot_be_matched_is_refused():
    with pytest.raises(md.InputError, match="do not match"):
        md.Recurrence.from_matrix(WINTER.set_axis(["adult", "egg"]))
    with pytest.raises(md.InputError, match="backwards"):
        md.Recurrence([[0.5]], forcing=pd.Series([1.0, 2.0], index=[2021, 2020]))
