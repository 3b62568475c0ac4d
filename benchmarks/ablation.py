"""What each part of the ensemble is worth: the score with that part switched off.

python -m benchmarks.ablation               # the simulated fleets
python -m benchmarks.ablation --data DIR    # the published ones
"""

import argparse
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.fleets import SIMULATED, Scored, published
from benchmarks.score import LEVELS, MODES, against_truth, summary, trials, with_overall
from wearline.api import fleet_of
from wearline.engine.distribution import REPORTED
from wearline.engine.forecast import forecast_paths
from wearline.engine.settings import EngineSettings

VARIANTS = {
    "everything": EngineSettings(),
    "the network alone": EngineSettings(generic_law_odds=1e-9, most_history_share=0),
    "laws for the network": EngineSettings(generic_law_odds=1e9),
    "no laws before failures": EngineSettings(generic_law_odds=1e-9),
    "no trials on lower levels": EngineSettings(trial_cuts=()),
    "no history": EngineSettings(most_history_share=0),
    "no near failures": EngineSettings(near_failure_worth=0),
    "no discount for censoring": EngineSettings(censoring_discount=0),
    "no skew": EngineSettings(skew=0, long_side=1),
    "no correction of bias": EngineSettings(pretrained_bias=0),
    "no check of likeness": EngineSettings(strange_distance=np.inf),
    "no stacking": EngineSettings(stacking_prior_units=1e6),
    "no widening": EngineSettings(disagreement_share=0, most_unfamiliar_stretch=1),
}


def scores_of(
    variants: Mapping[str, EngineSettings], fleets: Mapping[str, Scored], mode: str, seed: int, every: int = 1
) -> pd.DataFrame:
    """For each variant, the row `all` of benchmarks.score, on one trial in `every`."""
    tables = defaultdict(lambda: defaultdict(list))
    for name, scored in fleets.items():
        median_life = scored.lives().median()
        for seen, lives in islice(trials(scored, mode, seed), every // 2, None, every):
            fleet = fleet_of(seen, limit=scored.limit, direction=scored.direction)
            for variant, settings in variants.items():
                forecasts = forecast_paths(replace(fleet.problem, engine=settings), fleet.paths)
                answer = pd.DataFrame(forecasts.quantiles[:, REPORTED], columns=LEVELS.index)
                answer["unit"] = forecasts.table["unit"]
                tables[variant][name].append(against_truth(answer, seen, lives, median_life))
    overall = {
        variant: with_overall({name: summary(pd.concat(parts)) for name, parts in by_fleet.items()}).loc["all"]
        for variant, by_fleet in tables.items()
    }
    return pd.DataFrame(overall).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, help="the folder of published data sets")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--every", type=int, default=1, help="use one trial in so many, to save time")
    given = parser.parse_args()
    fleets = published(given.data) if given.data else {key: each.draw(given.seed) for key, each in SIMULATED.items()}
    cells = {
        mode: scores_of(VARIANTS, fleets, mode, given.seed, given.every).apply(
            lambda row: f"{row['score']:.2f} ({row['coverage']:.0f}, {row['too_late']:.0f})", axis=1
        )
        for mode in MODES
    }
    print("score (coverage, too late)", pd.DataFrame(cells).to_string(), sep="\n")


if __name__ == "__main__":
    main()
