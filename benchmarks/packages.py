"""Survival packages as peers, on the Weibull workload. Each returns the maxima that it reached."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

Lives = dict[str, np.ndarray]


def surpyval(lives: Lives) -> float:
    from surpyval import AFT, Weibull

    fitted = AFT(Weibull).fit(x=lives["time"], Z=np.log(lives["V"])[:, None], c=1 - lives["failed"].astype(int))
    return -float(fitted.neg_ll())


def lifelines(lives: Lives) -> float:
    from lifelines import WeibullAFTFitter

    frame = pd.DataFrame(lives | {"V": np.log(lives["V"])})
    return WeibullAFTFitter().fit(frame, "time", "failed").log_likelihood_


def reliability(lives: Lives) -> float:
    from reliability.ALT_fitters import Fit_Weibull_Power

    failed = lives["failed"] > 0
    with warnings.catch_warnings(action="ignore"):
        return Fit_Weibull_Power(
            failures=lives["time"][failed],
            failure_stress=lives["V"][failed],
            right_censored=lives["time"][~failed],
            right_censored_stress=lives["V"][~failed],
            show_probability_plot=False,
            show_life_stress_plot=False,
            print_results=False,
        ).loglik


def survreg(data: Lives, count: int) -> tuple[float, np.ndarray] | None:
    """R's own time for its best loop over `survreg.fit`, and the maxima. None without R."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lives.bin")
        np.concatenate([data["V"], data["time"][:count].ravel(), data["failed"][:count].ravel()]).tofile(path)
        command = ["Rscript", str(Path(__file__).with_name("survreg.R")), str(path), str(len(data["V"])), str(count)]
        seconds, *maxima = map(
            float, subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        )
    return seconds, np.array(maxima)
