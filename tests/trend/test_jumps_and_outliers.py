"""The searches for outliers and jumps, and the screen that warns of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import mmfbm
from mmfbm._trend.searches import find_jumps, find_outliers, screen

N = 1000
TIMES = np.arange(float(N))
NONE = np.empty((0, N))
SEASONS = np.array([f(2 * np.pi * j * TIMES / 365.25) for j in (1, 2) for f in (np.sin, np.cos)])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def noise(rng):
    """White noise of size 1 and flicker noise of size 1/2, as at a GNSS station."""
    return 0.5 * power_law(rng, N, 1.0, 1)[0] + rng.standard_normal(N)


def power_law(rng, n, hurst, n_rows):
    return mmfbm.simulate(n - 1, hurst, kind="averages", n_paths=n_rows, random_state=rng)


def gaussian_rows(rng, n, n_each):
    """Rows of white, flicker, random-walk, smooth and cyclic noise."""
    white = rng.standard_normal((3, n_each, 2 * n))
    return np.vstack(
        [
            white[0, :, n:],
            power_law(rng, n, 1.0, n_each),
            power_law(rng, n, 1.5, n_each),
            lfilter(np.ones(13), 1, white[1])[:, n:],
            lfilter([1], [1, -1.8, 0.87], white[2])[:, n:],
        ]
    )


def rain(rng, shape):
    return np.round(rng.gamma(0.7, 5, shape) * (rng.random(shape) < 0.3), 1)


def step(position):
    return (position <= TIMES).astype(float)


def residuals(rows, regressors=NONE):
    design = np.vstack([np.ones(N), TIMES, regressors]).T
    rows = np.atleast_2d(rows)
    return rows - (design @ np.linalg.lstsq(design, rows.T, rcond=None)[0]).T


def outliers(values, regressors=NONE, times=TIMES):
    return np.flatnonzero(find_outliers(times, values, regressors)).tolist()


def jumps(values, regressors=NONE, times=TIMES):
    return find_jumps(times, values, regressors).tolist()


class TestOutliers:
    def test_spikes_are_found_alone_in_runs_and_at_the_ends(self, noise):
        spikes = [0, 100, 300, 301, 302, 499, N - 1]
        noise[spikes] -= 20
        assert outliers(noise + 50 * step(500) + 30 * SEASONS[0], SEASONS) == spikes

    @pytest.mark.parametrize("code", [-999.0, 1e20, -1e300])
    @pytest.mark.parametrize("where", [np.s_[:333], np.s_[400:733], np.s_[-1:], np.s_[::3]])
    def test_fill_values_are_found(self, noise, code, where):
        noise[where] = code
        assert outliers(noise, SEASONS) == list(range(N)[where])

    def test_several_codes_are_found_and_hide_no_spike(self, noise):
        noise[:50] = -999
        noise[50:100] = -9999
        noise[100] = 1e20
        noise[600] += 15
        assert outliers(noise) == [*range(101), 600]

    def test_a_run_of_fill_values_is_found_inside_the_range_of_a_steep_line(self, noise):
        values = noise - 3 * TIMES
        values[700:800] = -999
        assert outliers(values) == list(range(700, 800))

    def test_a_record_with_no_noise_gives_no_scale_to_judge_by(self):
        values = np.zeros(N)
        values[400] = 12  # the only shower in a dry record
        assert outliers(values) == []

    def test_values_beside_huge_jumps_are_kept(self, noise):
        assert outliers(noise + 1e6 * step(300) - 1e6 * step(330)) == []

    @pytest.mark.parametrize("tau", [0.5, 2, 10])
    def test_values_on_a_given_decay_are_kept(self, noise, tau):
        decay = -np.expm1(-np.maximum(TIMES - 400, 0) / tau)
        assert outliers(noise + 500 * (step(400) - decay), np.array([step(400), decay])) == []

    def test_gaussian_noise_loses_next_to_nothing(self, rng):
        rows = gaussian_rows(rng, N, 6)
        assert sum(len(outliers(row)) for row in rows) <= 1e-4 * rows.size

    @pytest.mark.parametrize("size", [0.2, 0.5, 2])
    def test_quantised_values_are_kept(self, rng, size):
        values = np.round(size * rng.standard_normal(N))
        values[500] = 99
        assert outliers(values, SEASONS) == [500]

    def test_rain_is_kept(self, rng):
        rows = rain(rng, (10, N))
        rows[:, 500] = -999
        found = np.array([find_outliers(TIMES, row, SEASONS) for row in rows])
        assert found[:, 500].all()
        assert found.sum() - len(rows) <= 1e-3 * rows.size


class TestJumps:
    def test_jumps_are_found_under_a_season_and_a_slope(self, noise):
        values = noise + 8 * step(200) - 9 * step(700) + 20 * SEASONS[1] + 0.3 * TIMES
        assert jumps(values, np.vstack([SEASONS, 2 * SEASONS, np.ones(N)])) == [200, 700]

    def test_a_jump_that_is_undone_is_a_pair(self, noise):
        assert jumps(noise + 8 * (step(400) - step(430))) == [400, 430]

    def test_a_brief_excursion_is_no_jump(self, noise):
        assert jumps(noise + 30 * (step(400) - step(403))) == []

    def test_a_huge_jump_neither_hides_nor_fakes_others(self, noise):
        assert jumps(noise + 1e8 * step(400) + 8 * step(440)) == [400, 440]

    def test_a_given_jump_is_not_reported(self, noise):
        assert jumps(noise + 50 * step(400) + 8 * step(800), step(400)[None]) == [800]

    def test_a_jump_in_a_gap_is_judged_by_the_gaps_length(self, rng):
        walk = rng.standard_normal(N).cumsum()
        times = TIMES + 900 * step(500)
        assert jumps(walk + 30 * step(500)) == [500]
        assert jumps(walk + 30 * step(500), times=times) == []
        assert jumps(walk + 300 * step(500), times=times) == [500]

    def test_no_jump_falls_between_equal_times(self, noise):
        found = jumps(noise + 10 * step(501), times=TIMES // 2)
        assert found in ([500], [502], [500, 502])

    def test_values_with_no_noise(self):
        assert jumps(np.zeros(N)) == []
        assert jumps(0.1 * TIMES + 7) == []
        assert jumps(step(300) + 0.1 * TIMES) == [300]

    def test_gaussian_noise_seldom_has_a_jump(self, rng):
        rows = gaussian_rows(rng, 120, 20)
        assert np.mean([bool(jumps(row, NONE[:, :120], TIMES[:120])) for row in rows]) <= 0.1

    def test_floods_are_not_jumps(self, rng):
        storms = rng.exponential(1, (10, N)) * (rng.random((10, N)) < 0.1)
        rows = np.log(0.3 + lfilter([1], [1, -0.9], storms))
        assert sum(bool(jumps(row)) for row in rows) <= 2

    def test_jumps_in_a_long_record_are_placed_exactly(self, rng):
        times = np.arange(100_000.0)
        values = rng.standard_normal(len(times)) + 10 * (times >= 30_003) - 10 * (times >= 70_000)
        assert jumps(values, np.empty((0, len(times))), times) == [30_003, 70_000]

    def test_the_nile_falls_in_1899(self):
        nile = pytest.importorskip("statsmodels.datasets.nile").load_pandas().data
        years = nile["year"].to_numpy()
        assert_allclose(years[jumps(nile["volume"].to_numpy(), NONE[:, :100], years)], [1899])


@pytest.mark.parametrize("unit", [1e-100, -3.0, 1e100])
def test_units_offsets_and_lines_change_nothing(noise, unit):
    values = noise + 8 * step(600)
    times = 1.6e9 + 86_400 * TIMES
    assert jumps(unit * (values + 1e6 + 40 * TIMES), times=times) == [600]
    values[200] += 15
    assert outliers(unit * (values + 1e6 + 40 * TIMES), times=times) == [200]


def test_a_short_record_with_more_regressors_than_values(rng):
    regressors = rng.standard_normal((25, 10))
    values = rng.standard_normal(10)
    assert outliers(values, regressors, TIMES[:10]) == []
    assert jumps(values, regressors, TIMES[:10]) == []


class TestScreen:
    def test_each_row_gets_its_own_answer(self, rng):
        rows = rng.standard_normal((5, N))
        rows[1, 70] = -999
        rows[2] += 10 * step(333)
        rows[3] += 10 * step(600) + 30 * step(200)
        rows[3, 900] = 500
        rows[4] = 0
        rows = residuals(rows)
        together = screen(TIMES, rows)
        assert_array_equal(together.gross_value, [-1, 70, -1, 900, -1])
        assert_array_equal(together.jump, [-1, -1, 333, 200, -1])
        assert_array_equal(np.hstack([screen(TIMES, row[None]) for row in rows]), together)

    @pytest.mark.parametrize("where", [np.s_[:300], np.s_[400:450], np.s_[::3]])
    def test_fill_values_are_gross(self, noise, where):
        noise[where] = -999
        assert screen(TIMES, residuals(noise)).gross_value[0] in range(N)[where]
        found = screen(TIMES, residuals(noise, SEASONS), noise[None])
        assert found.gross_value[0] in range(N)[where]
        assert found.jump[0] == -1

    @pytest.mark.parametrize("n", [12, 30, 500])
    def test_gaussian_noise_is_not_flagged(self, rng, n):
        assert_array_equal(screen(TIMES[:n], gaussian_rows(rng, n, 50)), -1)

    def test_rounding_errors_are_not_flagged(self):
        values = np.full((1, N), 3.0)
        assert_array_equal(screen(TIMES, 4e-16 * step(400)[None], values), -1)

    def test_rain_is_not_flagged(self, rng):
        rows = rain(rng, (50, N))
        assert_array_equal(screen(TIMES, residuals(rows, SEASONS), rows), -1)

    def test_a_jump_in_a_long_row_is_placed_exactly(self, rng):
        times = np.arange(100_000.0)
        row = rng.standard_normal(len(times)) + 10 * (times >= 61_237)
        assert_array_equal(screen(times, row[None]), [[-1], [61_237]])
