"""Taking the operating conditions out of every sensor."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from wearline.numerics import ragged
from wearline.numerics.arrays import Bools, Floats, Ints, constant_text, seeded_sample
from wearline.paths.sample import Sample
from wearline.sensors.condition_basis import ConditionBasis
from wearline.sensors.condition_effect import Contrasts, Effect
from wearline.sensors.moments import Moments, condition_values, moments_of

EARLY_SHARE = 0.3  # of a long cycle
MOST_FITTED, MOST_OF_A_CYCLE, BATCH = 4000, 400, 200_000  # readings
FEWEST_READINGS = 8
EXPLAINED = 1e-5  # a sensor with less than this share of its scatter left is a function of the conditions


def corrected_for_conditions(
    rows: pd.DataFrame,
    conditions: tuple[str, ...],
    stated: Mapping[str, float],
    cycles_of: Callable[[pd.DataFrame], pd.DataFrame],
    sample: Sample | None,
) -> tuple[Floats, pd.DataFrame]:
    """Each row's value at the reference conditions (NaN for a condition itself), and the table `condition_effects`.

    `rows` are sorted by unit, point, sensor and time. The reference is what is `stated`, and otherwise typical.
    """
    is_sensor = ~is_condition(rows["sensor"], conditions)
    corrected = np.where(is_sensor, rows["value"].to_numpy(float), np.nan)
    if not conditions or not is_sensor.any():
        return corrected, pd.DataFrame()
    at = np.flatnonzero(is_sensor)
    moments, moment = moments_of(rows[["unit", "point", "time"]][is_sensor])
    table = condition_values(moments, rows[~is_sensor], conditions, sample)
    teaches = moments.in_sample(sample)
    drawn = table.iloc[seeded_sample(np.flatnonzero(teaches), MOST_FITTED)]
    names = [str(name) for name in drawn.columns[drawn.nunique() > 1]]
    if not names:
        return corrected, pd.DataFrame()
    state, sampled = table[names].to_numpy(float), drawn[names].to_numpy(float)
    basis = ConditionBasis.of(sampled)
    reference = np.array([stated.get(name, usual) for name, usual in zip(names, basis.typical(sampled), strict=True)])
    origin, priors = basis.terms(reference[None])
    cycle, age, is_early = _ages(moments, cycles_of, teaches)

    def terms(values: Floats) -> Floats:
        return basis.terms(values)[0] - origin

    records = []
    for own, sensors in _read_together(rows["sensor"][is_sensor], moment):
        if len(taught := np.flatnonzero(teaches[own])) < FEWEST_READINGS:
            continue
        fitted = taught[_sample_of_cycles(cycle[own[taught]])]
        chosen = own[fitted]
        early = is_early[chosen] | np.append(True, np.diff(cycle[chosen]) != 0)
        contrasts = Contrasts(terms(state[chosen]), priors, cycle[chosen], age[chosen], early)
        effects = {
            name: contrasts.effect_on(corrected[at[where[fitted]]], not len(basis.regimes))
            for name, where in sensors.items()
        }
        before = {name: corrected[at[where[taught]]].std() for name, where in sensors.items()}
        for start in range(0, len(own), BATCH):
            part = terms(state[own[start : start + BATCH]])
            for name, where in sensors.items():
                batch = at[where[start : start + BATCH]]
                corrected[batch] = effects[name].removed(corrected[batch], part)
        for name, where in sensors.items():
            values = corrected[at[where[taught]]]
            if values.std() <= EXPLAINED * before[name]:
                corrected[at[where]] = np.median(values)
                values = corrected[at[where[taught]]]
            removed = max(1 - (values.std() / before[name]) ** 2, 0) if before[name] else 0.0
            described = _described(effects[name], basis, sampled, reference, origin)
            records.append(described.assign(sensor=name, condition=names, variance_removed=removed))
    if not records:
        return corrected, pd.DataFrame()
    return corrected, pd.concat(records).sort_values("sensor", kind="stable", ignore_index=True)


def is_condition(sensor: "pd.Series[str]", conditions: tuple[str, ...]) -> Bools:
    labels = [label for label in sensor.unique() if label in conditions or label.partition("=")[0] in conditions]
    return sensor.isin(labels).to_numpy()


def _ages(
    moments: Moments, cycles_of: Callable[[pd.DataFrame], pd.DataFrame], teaches: Bools
) -> tuple[Ints, Floats, Bools]:
    """Each moment's cycle and age, and whether that is early in life."""
    cycles = cycles_of(moments.frame().assign(indicator=constant_text("", len(moments.time)), value=0.0))
    cycles = cycles[cycles["end"] > cycles["first"]].sort_values("first")
    cycle = np.repeat(np.arange(len(cycles)), cycles["end"] - cycles["first"])
    age = moments.time - cycles["start"].to_numpy(float)[cycle]
    last = cycles["end"].to_numpy() - 1
    return cycle, age, age <= EARLY_SHARE * np.quantile(age[last[teaches[last]]], 0.75)


def _read_together(sensor: "pd.Series[str]", moment: Ints) -> list[tuple[Ints, dict[str, Ints]]]:
    """Groups of sensors with the same moments: those moments, and each sensor's rows."""
    groups: dict[bytes, tuple[Ints, dict[str, Ints]]] = {}
    for name, where in sensor.groupby(sensor, observed=True).indices.items():
        own = moment[where]
        groups.setdefault(own.tobytes(), (own, {}))[1][str(name)] = np.asarray(where)
    return list(groups.values())


def _sample_of_cycles(cycle: Ints) -> Ints:
    """The rows of a seeded sample of the cycles. A long one is thinned evenly."""
    first = np.flatnonzero(np.append(True, np.diff(cycle) != 0))
    counts = np.diff(first, append=len(cycle))
    stride = -(-counts // MOST_OF_A_CYCLE)
    chosen = seeded_sample(np.arange(len(first)), int(max(MOST_FITTED / (counts / stride).mean(), 20)))
    rows = ragged.rows_of(first[chosen], (first + counts)[chosen])
    return np.asarray(
        rows[(rows - np.repeat(first[chosen], counts[chosen])) % np.repeat(stride[chosen], counts[chosen]) == 0]
    )


def _described(
    effect: Effect, basis: ConditionBasis, sampled: Floats, reference: Floats, origin: Floats
) -> pd.DataFrame:
    """What a new unit reads as each condition goes from low to high. Among regimes, the others go along with it."""
    levels = np.quantile(sampled, [0.05, 0.95], axis=0, method="nearest")
    readings = []
    for level in levels:
        states = np.where(np.eye(len(level), dtype=bool), level, reference)
        if len(basis.regimes):
            states = sampled[np.abs(sampled - level).argmin(axis=0)]
        reading = effect.level + (basis.terms(states)[0] - origin) @ effect.shift
        readings.append(np.exp(reading) if effect.is_logarithmic else reading)
    return pd.DataFrame(
        {"reference": reference, "low": levels[0], "high": levels[1], "at_low": readings[0], "at_high": readings[1]}
    ).assign(
        regimes=len(basis.regimes), form="multiplicative" if effect.is_logarithmic or effect.gain.any() else "additive"
    )
