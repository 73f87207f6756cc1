import numpy as np
import pytest
from hypothesis import given, strategies as st

from bdbattery.core.native import Empty, Kernel, Matrix, Struct, Vector, jit
from bdbattery.core.native.kernel import invoke


class Item(Struct):
    weight: float = 1.0
    values: Vector


class Whole(Struct):
    count: int
    on: bool
    table: Matrix
    items: list[Item]
    total: float


@jit
def add_up(whole):
    whole.count += 1
    whole.total = whole.table.sum()
    for i in range(len(whole.items)):
        whole.total += whole.items[i].weight * whole.items[i].values.sum()


@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 3))
def test_compiled_code_sees_what_python_wrote_at_any_size(rows, columns, items):
    table = np.arange(rows * columns).reshape(rows, columns)
    whole = Whole(table=table, items=[Item(weight=i, values=np.ones(columns)) for i in range(items)])
    add_up(whole)
    assert (whole.count, whole.total) == (1, table.sum() + columns * sum(range(items)))
    assert len(add_up.signatures) == 1


def test_a_copy_is_apart_and_takes_plain_values_back():
    first = Whole(count=3, on=True, table=[[1, 2]], items=[Item(values=[4, 5])])
    second = first.copy()
    second.count, second.items[0].values[1] = 9, 7
    assert (first.count, first.items[0].values[1]) == (3, 5)
    first.load(second.to_dict())
    assert np.array_equal(first.buffer, second.buffer)
    with pytest.raises(ValueError, match="shape"):
        first.load({"table": [[1, 2, 3]]})


def test_a_misspelt_field_is_refused():
    with pytest.raises(TypeError, match="wieght"):
        Item(wieght=2)


def test_a_kernel_must_not_return_its_outputs():
    kernel = Kernel(jit(lambda u, s, p, y: 1.0), Empty(), Empty(), Empty(), Item())
    with pytest.raises(TypeError, match="must return nothing"):
        kernel.call(kernel.step)


def test_an_error_in_a_kernel_reaches_python():
    @jit
    def step(u, s, p, y):
        raise ValueError("on purpose")

    kernel = Kernel(step, Empty(), Empty(), Empty(), Item())
    with pytest.raises(ValueError, match="on purpose"):
        invoke(np.array([kernel.call(step)]))
