import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import StepPatch

import alt_jax as aj
from alt_jax.report.study_plots import coverage, sampling_distribution
from tests.simulation.cases import ACHCAR, SPARSE


def legend_of(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_the_histogram_is_that_of_the_estimates_with_the_bound_apart():
    ax = Figure().add_subplot()
    assert sampling_distribution(aj.study(**ACHCAR, replicates=5000), "c3", ax=ax) is ax
    fits = aj.fit_many(ACHCAR["model"], aj.simulate(**ACHCAR, replicates=5000))
    estimates = fits.params["c3"][fits.ok]
    heights, edges, _ = next(patch for patch in ax.patches if isinstance(patch, StepPatch)).get_data()
    shares = np.histogram(estimates[estimates > 0], edges)[0] / len(estimates)
    np.testing.assert_allclose(heights * np.diff(edges), shares, atol=2 / 2000)
    assert float(legend_of(ax)[1].removesuffix("% exactly 0")) == pytest.approx(100 * np.mean(estimates == 0), abs=0.1)


def test_coverage_is_drawn_by_target_or_by_scenario():
    study = aj.study(**ACHCAR | {"truth": ACHCAR["truth"] | {"P": [1, 2, 3]}}, replicates=500)
    frame = study.coverage
    across = coverage(study, "c1").containers[0].lines[0]
    np.testing.assert_allclose(across.get_xydata(), frame[frame["parameter"] == "c1"][["scenario", "coverage"]])
    ax = coverage(study, scenario=2)
    np.testing.assert_allclose(ax.containers[0].lines[0].get_xdata(), frame["coverage"][8:])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["c1", "c2", "c3", "P"]


@pytest.mark.parametrize(("intercept", "replicates"), [(50.0, 100), (-1.0, 1), (1.0, 100)])
def test_awkward_studies_and_labels_can_be_drawn(intercept, replicates):
    targets = [{"quantity": "mean", "label": r"_$\oops$"}, "intercept"]
    study = aj.study(**SPARSE | {"truth": {"intercept": [intercept] * 2}}, replicates=replicates, targets=targets)
    for ax in (sampling_distribution(study), coverage(study)):
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert r"_\$\oops\$, wald" in legend_of(ax)


def test_a_missing_target_or_interval_is_named():
    study = aj.study(**SPARSE, replicates=100, intervals=[])
    with pytest.raises(ValueError, match="no target 'b'; it has 'intercept'"):
        sampling_distribution(study, "b")
    with pytest.raises(ValueError, match="no intervals"):
        coverage(study)
    with pytest.raises(TypeError, match=r"result of aj\.study"):
        coverage(study.summary)
