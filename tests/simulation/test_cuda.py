"""No GPU runs these tests, so they check what can be checked without one: that its program can be made."""

import re

import jax
import numpy as np
import pytest

import alt_jax as aj
from alt_jax import catalogue, estimators
from alt_jax.runtime import batching, xla
from alt_jax.runtime.graph import Graph
from alt_jax.tables.batch import Batch

LANES = 64


class StoppedError(Exception):
    pass


def exported_fit(model, batch, monkeypatch):
    """The task that `fit_many` would run on this batch, lowered as it would be on a GPU."""

    def stop(task, shared, each, _):
        raise StoppedError(jax.make_jaxpr(task)(shared, jax.tree.map(lambda column: column[0], each)), shared, each)

    with monkeypatch.context() as patch, pytest.raises(StoppedError) as stopped:
        patch.setattr(batching, "run", stop)
        estimators.choose(model).run(batch)
    closed, shared, each = stopped.value.args
    program = jax.jit(xla.chunk_function(Graph(closed, nested=True), LANES, "gpu"))
    return jax.export.export(program, platforms=["cuda"])(jax.tree.leaves(shared), jax.tree.leaves(each))


@pytest.mark.parametrize("name", catalogue.MODELS)
def test_each_fitting_program_lowers_for_cuda_without_a_host_callback(name, monkeypatch, x64):
    model = catalogue.named(name, {"V": "linear" if name == "linear-exponential" else "power"})
    conditions = {"V": np.repeat([1.0, 2.0, 3.0], 4), "components": np.tile([1.0, 2.0], 6)}
    outcomes = ("x", "y") if model.is_paired else ("time", "failed")
    values = np.random.default_rng(0).exponential(size=(2, LANES, 12))
    each = {
        column: 1.0 * (draws > 0.2) if column == "failed" else draws
        for column, draws in zip(outcomes, values, strict=True)
    }
    exported = exported_fit(model, Batch({key: conditions[key] for key in model.conditions}, each, LANES), monkeypatch)
    text = exported.mlir_module()
    assert exported.platforms == ("cuda",) and "stablehlo.while" in text and "f64" in text
    # A callback is a custom call, as is a routine of a CPU's library.
    assert not re.search(r"stablehlo\.(custom_call|infeed|outfeed|send|recv)\b", text)


def test_a_host_callback_would_be_noticed(monkeypatch, x64):
    def loglik(params, data):
        time = jax.pure_callback(np.abs, data["time"], data["time"], vmap_method="expand_dims")
        return -((params["mean"] - time) ** 2).sum()

    model = aj.Model(loglik, {"mean": aj.real()})
    with pytest.raises((NotImplementedError, ValueError), match=r"callback|different from the lowering platform cuda"):
        exported_fit(model, Batch({}, {"time": np.ones((LANES, 3))}, LANES), monkeypatch)
