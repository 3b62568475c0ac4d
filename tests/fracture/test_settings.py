import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import stats

from wearline.fracture import (
    Distribution,
    Geometry,
    ParisLaw,
    PositiveUncertain,
    convert_ln_c,
    latin_hypercube,
    mean_of,
    moved_to,
    quantiles_of,
    toughness_from_j,
)

POSITIVE = TypeAdapter(PositiveUncertain)


def test_a_coefficient_without_its_unit_system_is_refused():
    with pytest.raises(ValidationError, match="needs its unit system"):
        ParisLaw(c=5.2e-13, m=3)
    with pytest.raises(ValidationError, match="not a unit system"):
        ParisLaw(c=5.2e-13, m=3, units="SI")


@pytest.mark.parametrize(
    ("units", "length", "intensity"),
    [("m/cycle, MPa sqrt(m)", 1000, 31.6228), ("mm/cycle, MPa√m", 1, 31.6228), ("in", 25.4, 34.7485), ("mm", 1, 1)],
)
def test_every_unit_system_gives_the_same_growth_rate(units, length, intensity):
    law = ParisLaw(c=1e-11, m=3, units=units, threshold=2, toughness=50)
    assert law.c_mm() * (10 * intensity) ** 3 == pytest.approx(1e-11 * 10**3 * length, rel=1e-4)
    assert (law.threshold_mm, law.toughness_mm) == pytest.approx((2 * intensity, 50 * intensity), rel=1e-5)
    assert convert_ln_c(law.ln_c_mm(), 3, "mm", units) == pytest.approx(np.log(1e-11))


def test_toughness_from_j():
    assert toughness_from_j(45.5, 200_000) == pytest.approx(100 * np.sqrt(1000))


@pytest.mark.parametrize(
    ("given", "reference"),
    [
        ({"mean": 220, "cov": 0.1}, stats.norm(220, 22)),
        ({"distribution": "lognormal", "mean": 0.2, "sd": 0.002945}, stats.lognorm(0.0147242, 0, np.exp(-1.609546))),
        ({"distribution": "lognormal", "median": 3, "log_sd": 0.5}, stats.lognorm(0.5, 0, 3)),
        ({"distribution": "uniform", "low": 0, "high": 4}, stats.uniform(0, 4)),
        ({"distribution": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ],
)
def test_distributions_agree_with_scipy(given, reference):
    number, shares = POSITIVE.validate_python(given), [0.001, 0.2, 0.5, 0.9]
    assert quantiles_of(number, shares) == pytest.approx(reference.ppf(shares), rel=1e-5)
    assert mean_of(number.scaled(2)) == pytest.approx(2 * reference.mean(), rel=1e-5)
    assert POSITIVE.validate_python(POSITIVE.dump_python(number, mode="json", warnings="error")) == number


def test_a_wide_normal_can_be_kept_positive():
    draws = quantiles_of(Distribution(mean=1, sd=1), [1e-6, 0.5], positive=True)
    assert draws == pytest.approx(stats.truncnorm(-1, np.inf, 1, 1).ppf([1e-6, 0.5]))


@pytest.mark.parametrize(
    ("given", "message"),
    [({"mean": 1}, "takes mean and sd"), (-1, "above 0"), ("big", "finite number"), (np.nan, "finite number")],
)
def test_a_bad_number_gets_one_clear_message(given, message):
    with pytest.raises(ValidationError, match=message) as caught:
        POSITIVE.validate_python(given)
    assert caught.value.error_count() == 1


def test_a_latin_hypercube_fills_every_stratum():
    draws = latin_hypercube(50, 3, np.random.default_rng(0))
    assert (np.sort((draws * 50).astype(int)) == np.arange(50)).all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"type": "compact_tension", "width_mm": 50}, "thickness_mm"),
        ({"type": "tabulated", "sizes_mm": [2, 1], "y": [1, 1]}, "rising"),
        ({"type": "pipe", "y": 2}, "belongs to"),
    ],
)
def test_an_incomplete_geometry_is_refused(given, message):
    with pytest.raises(ValidationError, match=message):
        Geometry(**given)


def test_a_units_own_value_keeps_the_relative_spread():
    assert moved_to(Distribution(mean=200, sd=20), 100) == Distribution(mean=100, sd=10)
    assert moved_to(200.0, 100) == 100
