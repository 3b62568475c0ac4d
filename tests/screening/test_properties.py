"""Seeded simulated fleets, corrupted in each way that screening knows."""

import numpy as np
import pytest

from benchmarks import screening
from benchmarks.screening import FAINT_FAULTS, FAULTS, SOUND, clean_unit, findings, fleet_with

pytestmark = pytest.mark.filterwarnings("ignore::wearline.errors.DoubtWarning")
HARDEST = {screening.sensor_swap: 0.75, screening.weekly_swing: 0.85, screening.shocks: 0.9, screening.wandering: 0.9}
HARDEST |= dict.fromkeys(FAINT_FAULTS, 0.7)


@pytest.mark.parametrize("change", [*FAULTS, *FAINT_FAULTS, *SOUND], ids=lambda change: change.__name__)
@pytest.mark.slow
def test_faults_are_found_and_sound_wear_is_left_alone(change):
    rng = np.random.default_rng(7)
    found = findings([change(clean_unit(rng), rng) for _ in range(30)])
    assert found["is_right"].mean() >= HARDEST.get(change, 1)
    assert found["lost"].sum() <= (0 if change in SOUND else 10)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow), pytest.param(2, marks=pytest.mark.slow)])
def test_a_corrupted_fleet_gives_the_clean_forecast_and_names_each_cause(seed):
    rng = np.random.default_rng(seed)
    clean = [clean_unit(rng) for _ in range(3 * len(FAULTS))]
    corrupted = [*(fault(unit, rng) for fault, unit in zip(FAULTS, clean, strict=False)), *clean[len(FAULTS) :]]
    for number, unit in enumerate(corrupted):
        if unit.causes in (("unlogged_repair",), ("misdated_repair",)):
            clean[number] = screening.replace(unit, events=((0.0, "repair"),))
    right, found = (fleet_with(units)["rul_forecasts"] for units in (clean, corrupted))
    is_named = np.array(
        [
            bool({*str(codes).split(",")} & {*unit.causes})
            for codes, unit in zip(found["remarks"], corrupted, strict=True)
        ]
    )
    error = np.abs(np.log(found["rul_p50"] / right["rul_p50"])).to_numpy()
    assert (found["status"] == right["status"]).all()
    assert (is_named | (error < 0.25)).all()
    assert is_named.sum() >= len(FAULTS) - 1
    assert np.median(error[: len(FAULTS)]) < 0.1


@pytest.mark.slow
def test_screened_readings_move_no_neighbour():
    rng = np.random.default_rng(0)
    faults = (screening.offline_codes, screening.garbage, screening.flagged, screening.weekends)
    bad, others = [fault(clean_unit(rng), rng) for fault in faults], [clean_unit(rng) for _ in range(6)]
    without = [screening.replace(u, day=u.day[~u.bad], value=u.value[~u.bad], columns={}) for u in bad]
    found, right = (fleet_with([*units, *others])["rul_forecasts"][len(bad) :] for units in (bad, without))
    assert found.equals(right)
