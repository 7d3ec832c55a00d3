"""Statuses and profile ends of many awkward likelihoods, against differential evolution, which uses values alone.

python -m benchmarks.accuracy.awkward [SETS] [NAME ...]
"""

import sys
import warnings
from collections import Counter
from typing import Any

import jax
import numpy as np

import alt_jax as aj
from benchmarks.accuracy.awkward_models import MODELS, Awkward
from benchmarks.accuracy.brute_force import CUT

TOLERANCE = 2e-3
_POPULATION, _GENERATIONS = 40, 150


class Evolution:
    """Searches every data set's likelihood at once, within the ranges that its model gives."""

    def __init__(self, case: Awkward, data: dict[str, np.ndarray]) -> None:
        self.data, self.logged = data, np.array([domain.logged for domain in case.model.domains.values()])
        self.low, self.high = self.linked(case.search.T)

        def loglik(flat: Any, data: Any) -> Any:
            return case.model.function(dict(zip(case.model.parameter_names, flat, strict=True)), data)

        self._logliks = jax.jit(jax.vmap(jax.vmap(loglik, (0, None))))

    def linked(self, params: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.log(params), params)

    def heights(self, points: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            found = np.asarray(self._logliks(np.where(self.logged, np.exp(points), points), self.data))
        return np.where(np.isfinite(found), found, -np.inf)

    def highest(self, near: np.ndarray, held: int | None = None, radius: Any = np.inf) -> np.ndarray:
        """Half of the population starts anywhere, and half `near` a point, whose entry `held` is kept."""
        rng, shape = np.random.default_rng(0), (len(near), _POPULATION, near.shape[1])
        centre = np.nan_to_num(self.linked(near))[:, None]
        low, high = np.maximum(self.low, centre - radius), np.minimum(self.high, centre + radius)
        if held is not None:
            low[..., held] = high[..., held] = centre[..., held]
        points = low + (high - low) * rng.random(shape)
        points[:, ::2] = centre + (rng.normal(size=shape) * np.geomspace(1e-2, 2, _POPULATION)[:, None])[:, ::2]
        points = np.clip(points, low, high)
        values, sets = self.heights(points), np.arange(len(near))[:, None]
        for generation in range(_GENERATIONS):
            first, second = (points[:, rng.permutation(_POPULATION)] for _ in range(2))
            # At first each moves on its own, and later towards the best few.
            leaders = points[sets, np.argsort(-values, axis=1)[:, rng.integers(0, 5, _POPULATION)]]
            pull = 0.7 * (generation > _GENERATIONS // 3) * (leaders - points)
            trials = np.clip(points + pull + rng.uniform(0.3, 1, (_POPULATION, 1)) * (first - second), low, high)
            found = self.heights(trials)
            points, values = np.where((found > values)[..., None], trials, points), np.maximum(found, values)
        return values.max(axis=1)


def faults_of(case: Awkward, sets: int) -> tuple[Counter[str], dict[str, list[int]]]:
    data = case.sample(np.random.default_rng(1), sets)
    fits, search = aj.fit_many(case.model, data), Evolution(case, data)
    last = np.column_stack(list(fits.last.values()))
    reached, top = search.heights(search.linked(last)[:, None])[:, 0], search.highest(last)
    counts, below = Counter(fits.status.tolist()), top > reached + TOLERANCE
    blames_data = np.isin(fits.status, ["no_maximum", "not_identified"])
    faults = {
        "not a maximum": fits.ok & (search.highest(last, radius=1e-3) > reached + 1e-6),
        "lower maximum": fits.ok & below & (case.kind != "singular"),
        "blames the data": blames_data & np.where(np.isnan(fits.loglik), case.kind != "singular", below),
        "stalls": ~fits.ok & ~blames_data & (case.kind != "kinked"),
    }
    for place, name in enumerate(fits.parameter_names if fits.ok.any() else ()):
        interval = fits.interval(name)
        for side, end, status in [
            (0, interval.lower, interval.lower_status),
            (1, interval.upper, interval.upper_status),
        ]:
            counts.update(f"end {one}" for one in status[fits.ok])
            in_range = (end >= case.search[place, 0]) & (end <= case.search[place, 1])
            at_end = np.where(np.arange(last.shape[1]) == place, np.clip(end, *case.search[place])[:, None], last)
            excess = search.highest(at_end, place) - (fits.loglik - CUT)
            word = f"{('lower', 'upper')[side]} end of {name}"
            faults[f"{word} is too near"] = (status == "found") & in_range & (excess > TOLERANCE)
            too_far = (status != "failed") & (excess < -TOLERANCE)
            for one in np.flatnonzero(too_far):
                # Evolution can fall short on a ridge. Any point above the cut is proof, wherever it came from.
                tried = end[one] if status[one] == "found" else at_end[one, place]
                at_end[one] = np.ravel(list(fits[one].profile(name, [tried]).params.values()))
            shown = search.heights(search.linked(at_end)[:, None])[:, 0] > fits.loglik - CUT - TOLERANCE
            faults[f"{word} is too far"] = too_far & ~shown
    return counts, {kind: np.flatnonzero(found).tolist() for kind, found in faults.items() if found.any()}


def main(sets: str = "100", *names: str) -> bool:
    warnings.simplefilter("ignore")
    total = Counter[str]()
    for name in names or MODELS:
        counts, faults = faults_of(MODELS[name], int(sets))
        total += counts
        print(name, dict(counts), flush=True)
        for kind, found in faults.items():
            total[kind.split(" is ")[-1]] += len(found)
            print(f"  {kind}: {len(found)}, in sets {found[:10]}")
    print(dict(total))
    return not (total["not a maximum"] or total["blames the data"] or total["too near"])


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]))
