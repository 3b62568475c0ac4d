"""What the models that learn from failures know of a snapshot."""

import numpy as np

from wearline.engine.population import Population
from wearline.numerics.arrays import Floats
from wearline.paths.snapshots import Snapshots
from wearline.paths.state import State

# The target is ln(remaining life / age + CUSHION), so that the last moments of a life do not dominate.
CUSHION = 0.1
LONGEST_RATIO = 30.0
# The columns. PRETRAINED is the pretrained forecaster's median.
PROGRESS, GAP, AGE, SPAN, START, NOISE, SHORT, MIDDLE, WHOLE, PRETRAINED, *COURSE, FIRST_COVARIATE = range(15)
# COURSE is the progress around these shares of the age, which tells apart units that came to one state by other ways.
COURSE_SHARES, COURSE_WIDTH = (0.15, 0.35, 0.6, 0.85), 0.12


def as_target(ratio: Floats) -> Floats:
    return np.log(np.minimum(ratio, LONGEST_RATIO) + CUSHION)


def as_ratio(target: Floats) -> Floats:
    return np.maximum(np.exp(np.minimum(target, 50)) - CUSHION, 0)


def describe(population: Population, snaps: Snapshots, state: State, pretrained: Floats) -> Floats:
    """The features, a row for each snapshot."""
    start, span = population.starts[snaps.path], population.span(snaps)
    progress = np.clip(population.progress(snaps, state), -1, 2)
    gap = np.maximum(1 - progress, 0) + 0.02
    noise_slope = snaps.noise[:, None] / np.sqrt(snaps.count[:, None])
    pace = (state.slopes + np.hypot(state.slopes, 2 * noise_slope)) / 2  # positive even on a flat path
    linear = as_target((gap * span)[:, None] / pace)
    columns = [
        np.arcsinh(progress / 0.1),
        np.log(gap),
        np.log(snaps.age),
        np.log(np.where(snaps.limit > start, snaps.limit - start, span)),
        np.clip((state.start - start) / span, -1, 1),
        np.log(state.recent_noise / span + 0.002),
        linear,
        pretrained,
        *(np.arcsinh((_level_around(snaps, share) - start) / span / 0.1) for share in COURSE_SHARES),
        population.paths.covariates.to_numpy(float)[snaps.path],
    ]
    return np.column_stack(columns)


def _level_around(snaps: Snapshots, share: float) -> Floats:
    near = np.exp(-0.5 * ((snaps.x - share) / COURSE_WIDTH) ** 2) + 1e-12
    return np.asarray(np.average(snaps.y, axis=1, weights=snaps.w * near))
