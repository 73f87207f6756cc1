import numba
import pytest

from bdbattery.core.native import jit


def helper_of(source):
    """Functions as if typed at a prompt, so that none comes from a cache."""
    exec(source, names := {"jit": jit, "__name__": "prompt"})
    return names["helper"]


@pytest.mark.parametrize("compiled", [jit, numba.njit])
def test_a_helper_gets_machine_code_only_when_python_calls_it(compiled):
    helper = helper_of("@jit\ndef helper(x): return 2 * x")

    def address():
        (overload,) = helper.overloads.values()
        return overload.library.get_pointer_to_function(overload.fndesc.llvm_func_name)

    assert through_a_caller(helper, compiled)(3.0) == 6
    assert not address()
    assert helper(3.0) == 6
    assert address()


def through_a_caller(helper, compiled=jit):
    exec("def caller(x): return helper(x)", names := {"helper": helper, "__name__": "prompt"})
    return compiled(names["caller"])


def test_a_helper_can_print(capsys):
    through_a_caller(helper_of("@jit\ndef helper(x): print('x is', x, (x, x))"))(1.5)
    assert capsys.readouterr().out == "x is 1.5 (1.5, 1.5)\n"


def test_a_helper_can_raise():
    with pytest.raises(ValueError, match="3"):
        through_a_caller(helper_of("@jit\ndef helper(x):\n if x: raise ValueError('bad', x)"))(3)
