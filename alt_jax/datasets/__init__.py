"""Small example data sets, as pandas frames."""

from importlib import resources
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "achcar",
    "class_b_insulation",
    "diabetic_retinopathy",
    "simulated_marshall_olkin",
    "simulated_series",
]


def achcar() -> "pd.DataFrame":
    """Block–Basu pairs `x`, `y` at three voltages `V`, 15 at each.

    Table 1 of Achcar (1992), "Inferences for accelerated life tests considering a bivariate exponential
    distribution". He simulated them.
    """
    return _load("achcar")


def class_b_insulation() -> "pd.DataFrame":
    """Hours to failure of 40 motorettes at four temperatures `temp_c`, right-censored.

    From Nelson (1990), "Accelerated Testing", p. 135, by way of `imotor` in R's survival package.
    """
    return _load("class_b_insulation")


def diabetic_retinopathy() -> "pd.DataFrame":
    """Months to blindness in the treated eye `x` and the untreated eye `y` of 197 patients, right-censored.

    From Huster, Brookmeyer and Self (1989), by way of `diabetic` in R's survival package.
    """
    return _load("diabetic_retinopathy")


def simulated_marshall_olkin() -> "pd.DataFrame":
    """Marshall–Olkin pairs at four stresses `V`, simulated from Eguchi's Case 1."""
    return _load("simulated_marshall_olkin")


def simulated_series() -> "pd.DataFrame":
    """Type II censored lives of components and series systems at stress `x`, simulated from Lu's test."""
    return _load("simulated_series")


def _load(name: str) -> "pd.DataFrame":
    import pandas as pd

    with resources.files(__name__).joinpath(f"{name}.csv").open("rb") as file:
        return pd.read_csv(file)
