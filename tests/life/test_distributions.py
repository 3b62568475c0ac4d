import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline import ConfigError, InputError, life
from wearline.life.paper import plotting_positions

SCIPY = {
    "exponential": (stats.expon, lambda p: (0, p["mean"])),
    "weibull": (stats.weibull_min, lambda p: (p["shape"], 0, p["scale"])),
    "normal": (stats.norm, lambda p: (p["mu"], p["sigma"])),
    "lognormal": (stats.lognorm, lambda p: (p["sigma"], 0, np.exp(p["mu"]))),
    "logistic": (stats.logistic, lambda p: (p["mu"], p["sigma"])),
    "loglogistic": (stats.fisk, lambda p: (1 / p["sigma"], 0, np.exp(p["mu"]))),
    "gamma": (stats.gamma, lambda p: (p["shape"], 0, p["scale"])),
    "gumbel": (stats.gumbel_l, lambda p: (p["mu"], p["sigma"])),
    "generalised_gamma": (
        stats.gengamma,
        lambda p: (
            p["lambda"] ** -2,
            p["lambda"] / p["sigma"],
            0,
            np.exp(p["mu"]) * (p["lambda"] ** 2) ** (p["sigma"] / p["lambda"]),
        ),
    ),
}


@pytest.fixture(scope="module")
def censored():
    rng = np.random.default_rng(0)
    true, seen = 100 * rng.weibull(2.5, 80), rng.uniform(40, 200, 80)
    lives, failed = np.minimum(true, seen), true <= seen
    return lives, failed, life.fit_life_distributions(lives, failed)


@pytest.mark.parametrize("name", SCIPY)
def test_each_family_agrees_with_scipy(censored, name):
    lives, failed, fits = censored
    family, arguments = SCIPY[name]

    def log_likelihood(parameters):
        frozen = family(*arguments(parameters))
        return frozen.logpdf(lives[failed]).sum() + frozen.logsf(lives[~failed]).sum()

    fit = fits[name]
    assert fit.log_likelihood == approx(log_likelihood(fit.parameters))
    for key, value in fit.parameters.items():
        assert all(log_likelihood(fit.parameters | {key: value * f}) < fit.log_likelihood for f in (0.998, 1.002))
    frozen = family(*arguments(fit.parameters))
    assert fit.cdf([30, 90]) == approx(frozen.cdf([30, 90]))
    assert fit.quantile([0.1, 0.5]) == approx(frozen.ppf([0.1, 0.5]))
    low, high = fit.quantile_bounds(0.5)
    assert 0.7 * fit.quantile(0.5) < low < fit.quantile(0.5) < high < 1.3 * fit.quantile(0.5)


def test_remaining_life_is_conditional_on_age(censored):
    fits = censored[2]
    assert fits["exponential"].remaining(70, 0.5) == approx(fits["exponential"].quantile(0.5))
    assert fits["weibull"].remaining(70, 0.5) < fits["weibull"].quantile(0.5) / 2


def test_bounds_on_a_large_sample_are_those_of_theory():
    lives = np.random.default_rng(1).lognormal(5, 0.6, 5000)
    fits = life.fit_life_distributions(lives, families=["lognormal", "weibull"])
    assert fits.selected.parameters == approx({"mu": np.log(lives).mean(), "sigma": np.log(lives).std()})
    low, high = np.log(fits.selected.quantile_bounds(0.5))
    assert high - low == approx(2 * 1.645 * 0.6 / np.sqrt(5000), rel=0.15)


def test_copies_within_a_machine_do_not_narrow_the_bounds():
    lives = np.random.default_rng(2).lognormal(5, 0.5, 20)

    def width(values, groups=None):
        return np.ptp(life.fit_life_distributions(values, groups=groups, families=["weibull"]).selected.cdf_bounds(150))

    assert width(np.repeat(lives, 9), np.repeat(np.arange(20), 9)) == approx(width(lives), rel=1e-3)
    assert width(np.repeat(lives, 9)) < 0.5 * width(lives)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_neither_order_nor_scale_matters(censored, scale):
    lives, failed, fits = censored
    other = life.fit_life_distributions(scale * lives[::-1], failed[::-1])
    assert list(other) == list(fits)
    assert other.selected.quantile_bounds(0.1) / scale == approx(fits.selected.quantile_bounds(0.1), rel=1e-5)


def test_two_failures_among_many_suspensions_give_finite_fits():
    table = life.fit_life_distributions([10, 14, *[900] * 500], [1, 1, *[0] * 500]).table()
    assert np.isfinite(table["log_likelihood"]).all()
    assert table["selected"].sum() == 1


def test_plotting_positions_allow_for_suspensions():
    ages, shares = plotting_positions(np.array([3.0, 1, 2, 4]), np.array([True, True, False, False]))
    assert list(ages) == [1, 3]
    assert shares == approx([1 - (1 + 0.75) / 2, 1 - (0.75 + 0.375) / 2])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"life": [5, 5, 9], "failed": [1, 1, 0]}, "two different ages"),
        ({"life": [1, 2, np.inf]}, "suspend_after"),
        ({"life": [1, 2, np.nan]}, "missing"),
        ({"life": [0, 2, 3]}, "above 0"),
        ({"life": ["a", "b"]}, "numbers"),
        ({"life": [1, 2, 3], "failed": [1]}, "for each life"),
        ({"life": [1, 2, 3], "families": ["weibul"]}, "Did you mean 'weibull'"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises((InputError, ConfigError), match=message):
        life.fit_life_distributions(**arguments)
