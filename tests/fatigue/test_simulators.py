import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.signal import welch

from wearline import InputError
from wearline.kinds import fatigue


def test_travel_solves_the_equations_of_motion():
    road, speed = fatigue.bump_road([0.05]), 50 / 3.6
    times, travel = fatigue.HalfCar().travel(road)
    arms, place = np.array([0.9, -1.2]), 0.05 * np.arange(len(road))

    def slopes(time, state):
        (heave, pitch), wheels, (rise, turn), wheel_speeds = state.reshape(4, 2)
        force = [5000, 4000] * (rise + arms * turn - wheel_speeds) + [56e3, 42e3] * (heave + arms * pitch - wheels)
        tyres = 152e3 * (wheels - np.interp(speed * time - np.array([0, 2.1]), place, road))
        return [*state[4:], -force.sum() / 1200, -arms @ force / 2100, *((force - tyres) / [30, 25])]

    states = solve_ivp(slopes, times[[0, -1]], np.zeros(8), t_eval=times, max_step=0.004, rtol=1e-6, atol=1e-9).y
    expected = 1000 * (states[0] + arms[:, None] * states[1] - states[2:4]).T
    assert np.abs(expected).max() > 20
    assert travel == approx(expected, abs=0.02)


def test_a_random_road_has_the_spectrum_of_its_class():
    waves, density = welch(fatigue.random_road("C", 5000), fs=20, nperseg=4096)
    band = (waves > 0.1) & (waves < 2)
    assert np.mean(density[band] * (waves[band] / 0.1) ** 2) == approx(256e-6, rel=0.05)


def test_pressure_peaks_have_their_mean_and_spread():
    peaks = fatigue.pressure_peaks(100_000, 8, 0.1)
    assert [peaks.mean(), peaks.std()] == approx([8, 0.8], rel=0.01)
    assert np.abs(peaks - 8).max() <= 0.8 * np.sqrt(6)


def test_samples_of_a_wave_are_counted_as_its_cycles():
    times, pressure = fatigue.pressure_history(50, 8, period=3, variation=0, samples_per_cycle=20)
    assert times[-1] == 150
    assert fatigue.count_cycles(pressure).groupby("stress_range_mpa")["count"].sum().to_dict() == {8: 50}


@pytest.mark.parametrize(
    "call",
    [
        lambda: fatigue.pressure_peaks(5, 8, 0.5),
        lambda: fatigue.pressure_history(5, 8, 1, samples_per_cycle=3),
        lambda: fatigue.random_road("Z", 100),
        lambda: fatigue.HalfCar(body_mass=0),
        lambda: fatigue.HalfCar().travel([0, np.nan]),
    ],
)
def test_impossible_arguments_are_refused(call):
    with pytest.raises(InputError):
        call()
