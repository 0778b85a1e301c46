"""What goes in, what comes out, and what is refused."""

import math
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import pymonodromy as md

BLOCKS = np.arange(24).reshape(2, 3, 2, 2) % 5
PRODUCT = md.Recurrence(BLOCKS.astype(float)).monodromy().matrix


@pytest.mark.parametrize(
    "dtype", ["i1", "u1", ">i2", "u4", "i8", ">u8", "f2", ">f4", ">f8", "g", "c8", ">c16", "G", object]
)
def test_every_dtype_is_read(dtype):
    assert (md.Recurrence(BLOCKS.astype(dtype)).monodromy().matrix == PRODUCT).all()


def unaligned(array):
    return np.frombuffer(b"\0" + array.astype(float).tobytes(), offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "form",
    [
        np.asfortranarray(BLOCKS),
        BLOCKS[::-1, :, ::-1].copy()[::-1, :, ::-1],
        np.repeat(BLOCKS, 3, axis=3)[..., ::3],
        unaligned(BLOCKS),
        BLOCKS.tolist(),
        [tuple(phase) for phase in BLOCKS],
        [[block.astype(float) for block in phase] for phase in BLOCKS],
    ],
)
def test_every_layout_is_read(form):
    assert (md.Recurrence(form).monodromy().matrix == PRODUCT).all()


def test_long_integers_and_decimals_lose_no_digit():
    for value in (np.array([[2**62 + 1]]), [[10**5000 + 1]], [[Decimal("0.1")]]):
        assert md.Recurrence(value, exact=True).monodromy().matrix[0, 0] == Fraction(value[0][0])


def test_a_later_change_of_an_array_does_not_reach_the_equation():
    coefficients = np.array([[2.0]])
    system = md.Recurrence(coefficients)
    coefficients[0, 0] = 3
    assert pickle.loads(pickle.dumps(system)).monodromy().matrix == system.monodromy().matrix == 2


@pytest.mark.parametrize("base", [10, 0.1])
def test_values_beyond_the_range_are_never_silent(base):
    result = md.Recurrence([[base]]).power(1000)
    with pytest.raises(md.RangeError, match="scaled"):
        _ = result.matrix
    assert result.scaled("matrix").log10() == pytest.approx(1000 * math.log10(base))
    assert "Scaled" in repr(result)


def test_entries_that_vanish_beside_others_give_a_warning():
    with pytest.warns(md.MonodromyWarning, match="rounded to zero"):
        values = md.Recurrence([[0.5]]).solve([1], at=[0, 5000]).values
    assert values.tolist() == [[1], [0]]


def test_a_warning_goes_through_warnings():
    system = md.load({"parameters": {"a": 1}, "matrix": [["1/a"]]})
    with pytest.warns(md.MonodromyWarning, match="no result") as caught:
        result = system.chart(a=(0, 2, 3))
    assert str(caught[0].message) == result.warning
    assert caught[0].filename == __file__


@pytest.mark.parametrize("given", [list, np.array, lambda rows: [list(row) for row in np.array(rows)]])
def test_short_floats_are_their_decimals(given):
    chain = md.Recurrence.from_matrix(given([[0.9, 0.1], [0.1, 0.9]]))
    assert chain.power(10**18).matrix == pytest.approx(np.full((2, 2), 0.5), rel=1e-9)
    assert md.Recurrence(given([[2.3, -1.6, 0.3]])).floquet().stability == "unstable"


@pytest.mark.parametrize("kind", [float, np.float64, complex])
def test_long_floats_are_their_binary_values_unless_as_written(kind):
    text, count = "1.0000000000000007", 10**15
    by_parameter = md.load({"parameters": {"a": 1}, "matrix": [["a"]]}).set(a=np.float64(text))
    for system in (md.Recurrence([[kind(text)]]), by_parameter):
        assert system.power(count).matrix == pytest.approx(math.exp(3 * 2.0**-52 * count), rel=1e-9)
        assert system.power(count, as_written=True).matrix == pytest.approx(math.exp(0.7), rel=1e-9)


def test_fractions_reach_floquet_unrounded():
    third = Fraction(1, 3)
    assert md.Recurrence([[2 + third, -1 - 2 * third, third]]).floquet().stability == "unstable"


def test_a_square_array_is_refused_with_both_cures():
    square = np.array([[0.5, 0.2], [0.4, 0.9]])
    with pytest.raises(md.InputError, match=r"from_matrix.*None, None"):
        md.Recurrence(square)
    for stack in (square[None], [square]):
        with pytest.raises(md.InputError, match=r"a\[:, None, None\]"):
            md.Batch(stack)

    assert md.Recurrence.from_matrix(square).monodromy().matrix.tolist() == square.tolist()
    by_phases = md.Recurrence(square[:, :, None, None]).monodromy().matrix
    assert by_phases.tolist() == md.Recurrence(square.tolist()).monodromy().matrix.tolist()
    assert md.Recurrence(square.tolist()).floquet().unresolved is None


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (
            lambda: md.Recurrence([[[[1, 0], [0, 0]]]], leading=[[1, 0], [0, 0]]).floquet(),
            md.SingularPencilError,
        ),
        (
            lambda: md.Recurrence([[np.eye(2)]], leading=[[1, 0], [0, 0]]).solve([[1, 1]], 3),
            md.InconsistentError,
        ),
        (lambda: md.Recurrence([[1, 1]], lags=[1, 5000]).monodromy(max_memory=10**6), md.LimitError),
        (
            lambda: md.Recurrence([[[[0, 1], [0, 0]], [[0, 0], [1, 0]]]]).rho(5, method="multinomial"),
            md.NotCommutingError,
        ),
    ],
)
def test_each_kind_of_error_has_its_class(call, error):
    with pytest.raises(error) as caught:
        call()
    assert isinstance(caught.value, md.MonodromyError) and not isinstance(caught.value, ValueError)
    assert vars(pickle.loads(pickle.dumps(caught.value))) == vars(caught.value)


def endless_list():
    items = []
    items.append(items)
    return items


FIBONACCI = md.Recurrence([[1, 1]])


@pytest.mark.parametrize(
    "call",
    [
        *(
            lambda bad=bad: md.Recurrence(bad)
            for bad in (
                None,
                [],
                [[]],
                3j,
                "text",
                {},
                object(),
                [[1], [1, 2]],
                [[math.nan]],
                [[None]],
                [["1 +"]],
                [["\ud800"]],
                endless_list(),
                np.zeros((0, 2)),
                np.zeros((1, 1, 2, 3)),
                np.zeros((2, 2, 2)),
                np.zeros((1,) * 7),
                np.array([[np.inf]]),
                np.array([[b"1"]]),
                np.zeros((1, 1), "M8[s]"),
                np.ma.array([[1.0]], mask=True),
            )
        ),
        *(
            lambda bad=bad: md.Recurrence([[1, 1]], lags=bad)
            for bad in ([0, 1], [1], [1, 1.5], [-1, 2], "12")
        ),
        *(lambda bad=bad: FIBONACCI.power(bad) for bad in (-1, 0.5, 2**64, None, "2", math.nan)),
        *(lambda bad=bad: FIBONACCI.solve([0, 1], at=bad) for bad in (None, 0.5, [2**63], "12", [[1]])),
        lambda: FIBONACCI.solve([0, 1, 2], at=3),
        lambda: FIBONACCI.floquet(top=0),
        lambda: FIBONACCI.floquet(tolerance=-1),
        lambda: FIBONACCI.floquet(tolerence=1e-6),
        lambda: FIBONACCI.floquet(threads=0),
        lambda: FIBONACCI.set(unknown=1),
        lambda: FIBONACCI.chart(unknown=(0, 1, 5)),
        lambda: md.load("no such file.json"),
        lambda: md.Continuous(lambda t: "text", period=1).floquet(),
        lambda: md.Continuous(lambda t: np.eye(1 + (t > 0.5)), period=1).floquet(),
        lambda: md.Batch(np.zeros((3, 2))),
    ],
)
def test_bad_input_is_a_value_error(call):
    with pytest.raises(md.InputError) as caught:
        call()
    assert isinstance(caught.value, ValueError)
    assert " --" not in str(caught.value)


def test_an_exception_of_a_callable_reaches_the_caller():
    def failing(t):
        if t > 0.5:
            raise KeyError("mine")
        return -1.0

    with pytest.raises(KeyError, match="mine"):
        md.Continuous(failing, period=1).floquet()
    with pytest.raises(KeyError, match="mine"):
        md.chart(lambda t: md.Recurrence([[failing(t)]]), t=(0, 1, 9))


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: md.Continuous(lambda t: np.ma.array([[9.0]], mask=True), period=1).floquet(), "masked"),
        (lambda: md.Continuous(lambda t: None, period=1).floquet(), "real number"),
        (lambda: md.Recurrence(np.eye(2).view(np.matrix)), "from_matrix"),
        (lambda: md.Recurrence([[2]]).solve([1], at=np.array([True, False])), "mask"),
    ],
)
def test_input_that_would_be_misread_is_refused(call, cure):
    with pytest.raises(md.InputError, match=cure):
        call()


def test_a_batch_gives_values_beyond_float64_as_scaled_ones():
    results = md.Batch(np.array([[[2.0]], [[1.0]]])).power(3000)
    assert results.scaled("matrix").exponent.ravel().tolist() == [3000, 0]
    assert "matrix" in results.keys()


def test_exact_results_multiply_as_they_should():
    turn = md.Recurrence([[[[md.ComplexFraction(Fraction(3, 5), Fraction(4, 5))]]]])
    assert (turn.power(2).matrix @ turn.power(3).matrix).tolist() == turn.power(5).matrix.tolist()
    assert md.Recurrence([[10**400]]).power(2).matrix[0, 0] == 10**800
