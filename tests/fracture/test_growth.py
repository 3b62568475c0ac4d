import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

from wearline.errors import ConfigError
from wearline.fracture import Geometry, Growth, MixedGrowth, Spectrum, grow_under_spectrum, growth_integral, newman_raju

PIPE = Geometry(type="pipe", width_mm=8)
SURFACE = Geometry(type="surface_crack", width_mm=11)
DIPPING = Geometry(type="tabulated", sizes_mm=(0, 2, 4, 10), y=(1.0, 1.0, 0.3, 1.5))
SHAPES = [
    Geometry(y=1.12),
    PIPE,
    DIPPING,
    Geometry(type="edge_bending", width_mm=12),
    Geometry(type="compact_tension", width_mm=9, thickness_mm=4),
    Geometry(type="tabulated", relative_sizes=(0.1, 0.9), y=(1.0, 2.0), width_mm=10),
]


def test_integrals_and_lives_of_a_pipe_and_a_suspension_arm():
    assert growth_integral(PIPE, 3, 0.2, 1) == pytest.approx(1.195856, rel=1e-5)
    arm = Geometry(type="edge_bending")
    assert growth_integral(arm, 2, 0.2, 25, width_mm=200) == pytest.approx(1.280813, rel=1e-5)
    assert Growth(PIPE, 3, 0.2).life(1, 5.2e-13, 240) == pytest.approx(166_357, rel=1e-5)
    assert Growth(Geometry(), 3, 0.2).life(1, 5.2e-13, 240) == pytest.approx(61_760, rel=1e-5)
    steeper = Geometry(type="pipe", width_mm=8, exponent=2)
    assert Growth(steeper, 3, 0.2).life(1, 5.2e-13, 240) == pytest.approx(154_187, rel=1e-5)


@pytest.mark.parametrize("geometry", SHAPES, ids=lambda each: each.type)
@pytest.mark.parametrize("m", [1.5, 2, 2.88, 6])
def test_the_integral_agrees_with_quadrature_and_size_inverts_it(geometry, m):
    growth = Growth(geometry, m, 0.3)
    for size in (0.31, 2.5, 6):
        expected = quad(lambda a: geometry.intensity(a) ** -m, 0.3, size, points=[1, 2, 4], epsabs=0)[0]
        assert growth.integral(size) == pytest.approx(expected, rel=1e-3 if size < 1 else 5e-5)
        assert growth.size(growth.integral(size)) == pytest.approx(size, rel=1e-6)


@pytest.mark.parametrize("start", [0.003, 0.2, 1, 7])
@pytest.mark.parametrize(("aspect", "m"), [(1, 3.11), (0.2, 2), (0.6, 4)])
def test_a_surface_crack_follows_its_two_growth_equations(start, aspect, m):
    def slopes(a, state):
        deepest, surface = newman_raju(a / state[0], a / 11)
        return [(surface / deepest) ** m, (deepest * np.sqrt(np.pi * a)) ** -m]

    depths = np.geomspace(start, 11, 6)[1:]
    length, integral = solve_ivp(slopes, (start, 11), [start / aspect, 0], t_eval=depths, rtol=1e-10, atol=1e-13).y
    growth = Growth(Geometry(type="surface_crack", width_mm=11, aspect_ratio=aspect), m, start)
    assert growth.integral(depths) == pytest.approx(integral, rel=5e-4)
    assert depths / growth.aspect_ratio(depths) == pytest.approx(length, rel=1e-3)
    assert growth.size(growth.integral(depths[:-1])) == pytest.approx(depths[:-1], rel=3e-3)


@pytest.mark.parametrize("geometry", [*SHAPES, SURFACE], ids=lambda each: each.type)
def test_a_crack_never_shrinks_and_runs_away_to_infinity(geometry):
    growth = Growth(geometry, 3, np.array([[1e-12], [0.2], [5]]))
    sizes = growth.size(np.concatenate([[0], np.geomspace(1e-12, 1e9, 400)]))
    assert (sizes[:, 1:] >= sizes[:, :-1]).all()
    assert (sizes[:, 0] == [1e-12, 0.2, 5]).all()
    assert np.isposinf(sizes[:, -1]).all()


def test_widths_may_differ_from_crack_to_crack():
    together = growth_integral(Geometry(type="pipe"), 3, 0.2, 1, width_mm=[8, 12])
    apart = [growth_integral(Geometry(type="pipe", width_mm=width), 3, 0.2, 1) for width in (8, 12)]
    assert together == pytest.approx(np.array(apart))


def test_a_crack_below_the_threshold_rests_and_one_at_its_limit_has_no_life():
    growth = Growth(Geometry(), 3, [0.1, 0.2, 2])
    assert growth.life(1, 5e-13, 100, threshold=63).tolist() == [np.inf, growth.life(1, 5e-13, 100)[1], 0]
    assert growth.size_after(1e5, 5e-13, 100, threshold=63)[0] == 0.1


def test_a_crack_arrests_where_a_falling_factor_takes_it_below_the_threshold():
    growth = Growth(DIPPING, 3, 1)
    size = growth.size_after(1e12, 5e-13, 100, threshold=150)
    assert 2 < size < 4
    assert 100 * DIPPING.intensity(size) == pytest.approx(150)
    assert growth.life(9, 5e-13, 100, threshold=150) == np.inf


def test_toughness_cuts_the_critical_size():
    sizes = Growth(Geometry(), 3, 0.2).critical_size(10, [100, 400, 5000], 1000)
    assert sizes == pytest.approx([10, 2.5**2 / np.pi, 0.2])


def test_sizes_outside_the_geometry_are_refused():
    with pytest.raises(ConfigError, match="at most 10 mm"):
        growth_integral(DIPPING, 3, 1, 12)
    with pytest.raises(ConfigError, match="above 0"):
        Growth(PIPE, 3, np.nan)
    with pytest.raises(ConfigError, match="width_mm"):
        Growth(Geometry(type="pipe"), 3, 0.2)


def test_small_cycles_join_in_once_they_pass_the_threshold():
    growth, spectrum = Growth(Geometry(), 3, 0.2), Spectrum([200, 50], [1, 100], 3)
    joins = (63 / 50) ** 2 / np.pi
    early, whole = growth.integral(joins), growth.integral(5)
    expected = (early / 200**3 + (whole - early) / (200**3 + 100 * 50**3)) / 5e-13
    size, life = grow_under_spectrum(growth, 0.2, 5, 5e-13, spectrum, threshold=63, repeats=np.inf)
    assert (size, life) == (5, pytest.approx(expected, rel=3e-3))
    size, life = grow_under_spectrum(growth, 0.2, 5, 5e-13, spectrum, threshold=63, repeats=1e4)
    assert (size, life) == (pytest.approx(growth.size_after(1e4, 5e-13, 200)), np.inf)


def test_the_order_of_blocks_matters_only_with_a_threshold():
    growth, high, low = Growth(PIPE, 3, 0.2), Spectrum(240, 1.4e5, 3), Spectrum(90, 2e5, 3)

    def after(blocks, threshold):
        size = 0.2
        for block in blocks:
            size, _ = grow_under_spectrum(growth, size, 4, 5.2e-13, block, threshold=threshold)
        return size

    assert after([high, low], 0) == pytest.approx(after([low, high], 0))
    assert after([high, low], 63) == pytest.approx(after([high, low], 0))
    assert after([low, high], 63) == pytest.approx(after([high], 0))


@pytest.mark.parametrize("geometry", [*SHAPES, SURFACE], ids=lambda each: each.type)
@pytest.mark.parametrize("exponents", [[2, 2.71, 3.9], [3, 3]])
def test_each_crack_may_have_its_own_exponent(geometry, exponents):
    mixed = MixedGrowth(geometry, exponents, 0.3)
    for size in (0.35, 3, 7):
        apart = np.array([growth_integral(geometry, m, 0.3, size) for m in exponents])
        assert mixed.integral(size) == pytest.approx(apart, rel=1e-5)
        assert mixed.size(mixed.integral(size)) == pytest.approx(size, rel=1e-3)
    assert (mixed.size(0) == 0.3).all()
    assert np.isposinf(mixed.size(1e9)).all()
