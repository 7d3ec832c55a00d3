"""Seven published data sets and four families, against R's survreg."""

import numpy as np
import pandas as pd
import pytest

import alt_jax as aj
from alt_jax import catalogue
from tests import reference


def neutral(case, factor):
    """The columns under common names, so that data sets with the same relation share a compiled program."""
    frame = pd.read_csv(reference.path(case["file"]))
    for column in {"time", "lower", "upper"} & set(frame):
        frame[column] *= factor
    names = {column: f"stress{index}" for index, column in enumerate(case["stress"])}
    model = catalogue.named(case["model"], {names[column]: relation for column, relation in case["stress"].items()})
    return model, frame.rename(columns=names), {names[column]: value for column, value in case["use"].items()}


@pytest.mark.parametrize("index", range(28))
def test_fits_match_in_any_unit_of_time(index):
    cases = reference.expected("regression")
    assert len(cases) == 28
    case = cases[index]
    for factor in (1.0, 1e-9, 1e9):
        model, frame, use = neutral(case, factor)
        fit = aj.fit(model, frame)
        exact = 0 if "upper" in frame else (frame["failed"] * frame.get("count", 1)).sum()
        assert fit.status == "converged"
        assert fit.loglik + exact * np.log(factor) == pytest.approx(case["loglik"], abs=1e-8)
        params = dict(fit.params, intercept=fit.params["intercept"] - np.log(factor))
        assert params == pytest.approx(case["params"], rel=1e-6)
        assert dict(fit.se) == pytest.approx(case["se"], rel=1e-6)
        b10 = fit.predict("quantile", use, p=0.1, method="wald")
        assert b10.estimate / factor == pytest.approx(case["B10"], rel=1e-6)
        assert b10.se / b10.estimate == pytest.approx(case["se_log_B10"], rel=1e-6)


@pytest.mark.parametrize("method", ["newton", "trust-region", "lbfgs"])
def test_class_b_insulation_by_each_method(method):
    fit = aj.fit(aj.Weibull({"temp_c": "arrhenius-c"}), aj.datasets.class_b_insulation(), method=method)
    assert fit.loglik == pytest.approx(-146.25429607537941, abs=1e-8)
    assert list(fit.params.values()) == pytest.approx(
        [-13.353003241755047, 0.837939061593673, 0.32544429136348735], rel=1e-9
    )
    assert list(fit.se.values()) == pytest.approx(
        [1.5005726289090304, 0.05999784346463099, 0.06837065907803157], rel=1e-6
    )
