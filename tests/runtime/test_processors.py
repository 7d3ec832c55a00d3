"""Nothing assumes the processor that runs the tests."""

import platform

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import alt_jax as aj
from alt_jax.runtime import batching
from alt_jax.runtime.native import machine, program, runner
from tests.runtime import test_primitives as primitives
from tests.runtime.helpers import ODD, assert_same, natively

OLDER = {"x86-64": "", "haswell": "+avx2,+fma"}
RNG = np.random.default_rng(0)


def everything(shared, own):
    x = own[0]
    functions = [jnp.exp(x), jnp.log1p(x), jnp.abs(x) ** x, jax.lax.erfc(x), jax.lax.lgamma(x), jnp.sin(x)]
    return primitives.floats((), (x, shared)), primitives.sums(shared, own), functions


def example(length):
    x = RNG.normal(size=(11, length))
    x[0, : len(ODD)] = ODD
    return x[1], (x, RNG.integers(0, 3, x.shape))


@pytest.fixture(params=OLDER)
def older(request, monkeypatch):
    host = machine.host()
    if platform.machine() != "x86_64" or not set(OLDER[request.param].split(",")) <= {"", *host.features.split(",")}:
        pytest.skip("this processor cannot run that one's code")
    return lambda: monkeypatch.setattr(
        machine, "host", lambda: host._replace(name=request.param, features=OLDER[request.param])
    )


@pytest.mark.parametrize("length", [18, 1026])
def test_primitives_on_older_processors(older, length):
    given = example(length)
    right = natively(everything, *given)
    older()
    assert_same(natively(everything, *given), right, rtol=1e-11, atol=1e-11)


def test_fits_on_older_processors(older):
    model, design = aj.Lognormal({"V": "power"}), {"V": [1, 2, 3], "units": 8, "stop_time": 20}

    def fitted():
        with batching.watching() as used:
            fits = aj.fit_many(model, aj.simulate(model, {"intercept": 3, "P": 2, "sigma": 0.5}, design, 101, seed=1))
        assert set(used) == {batching.NATIVE}
        return [fits.loglik, fits.cov, fits.ok]

    right = fitted()
    older()
    assert_same(fitted(), right, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("optimise", [False, True])
@pytest.mark.parametrize(
    ("processor", "elf_machine"),
    [
        (machine.Processor("aarch64-unknown-linux-gnu", "generic", "+neon"), 183),
        (machine.Processor("x86_64-unknown-linux-gnu", "x86-64", ""), 62),
    ],
)
def test_it_compiles_for_other_processors_with_nothing_to_link(processor, elf_machine, optimise, x64):
    llvm = machine.llvm()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    shared, own = example(18)
    closed = jax.make_jaxpr(everything)(shared, [column[0] for column in own])
    code = program.build(closed, 1, processor, optimise=optimise).object_code
    assert code[:4] == b"\x7fELF" and code[18] == elf_machine
    sections = llvm.ObjectFileRef.from_data(code).sections()
    (table,) = (section.data() for section in sections if section.name() == b".symtab")
    # Each symbol takes 24 bytes, of which the seventh and eighth give its section. The first is a blank.
    assert np.frombuffer(table, "<u2").reshape(-1, 12)[1:, 3].all()


def test_optimising_changes_no_bit(monkeypatch):
    given = example(18)
    quick = natively(lambda *values: everything(*values), *given)
    monkeypatch.setattr(runner, "_SMALL_JOB", 0)
    assert_same(natively(lambda *values: everything(*values), *given), quick)
