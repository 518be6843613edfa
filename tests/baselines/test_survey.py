import numpy as np
import pytest

from baselines import fit_site, plot_site, solve, summarize, sweep
from pinch_env import Motion, Scenario, evaluate, sample_drops, sample_site
from pinch_env.envs.tasks.placement import UplinkTask
from pinch_env.model.fields.pillars import inside
from pinch_env.model.geometry.opacity import FloorGrid

QUIET = {"jobs": 1, "progress": False}
SMALL = Scenario(area_length=12.0)


def log_of(scenario, rows=200):
    devices = sample_drops(scenario, rows, split="train")
    positions = np.random.default_rng(0).uniform(0, 12, (rows, scenario.num_antennas))
    return devices, positions, evaluate(scenario, devices, positions).snr


def share_of_informed(scenario, method, drops=12):
    table = sweep(scenario, {"it": method, "informed": "informed"}, drops=drops, **QUIET)
    assert (table["status"] == "ok").all()
    return summarize(table, "informed")["ratio"][0]


@pytest.fixture(scope="module")
def hall():
    scenario = SMALL.replace(site=sample_site(SMALL, 0, 5, index_error=0.02, height_error=0.05))
    return scenario, fit_site(SMALL, *log_of(scenario, 400))


def test_the_index_and_the_height_are_found_among_unknown_pillars(hall):
    scenario, fitted = hall
    assert fitted.refractive_index == pytest.approx(scenario.site["refractive_index"], abs=1e-5)
    assert fitted.height == pytest.approx(scenario.site["height"], abs=1e-4)


def test_the_map_is_opaque_where_the_pillars_stand(hall):
    scenario, fitted = hall
    covered = inside(np.array(scenario.site["pillars"]), FloorGrid.over(12, 10).centres())
    opacity = fitted.opacity(SMALL)
    assert np.median(opacity[covered]) > 1 > 100 * np.median(opacity[~covered])


def test_a_fitted_site_places_nearly_as_informed_does(hall):
    assert share_of_informed(*hall) > 0.95 > share_of_informed(hall[0], "search") + 0.1


def test_the_figure_shows_the_map_and_every_pillar(hall):
    [axes] = plot_site(*hall).axes
    assert axes.images[0].get_array().max() > 0.9 and len(axes.patches) == 2 + 5


def test_a_method_with_no_map_cannot_be_drawn():
    with pytest.raises(ValueError, match="search has learnt no map"):
        plot_site(SMALL, "search")


@pytest.mark.parametrize(
    "fields",
    [
        {"segmented": True},
        {"position_step": 0.004, "objective": "sum-rate"},
        {"position_step": 0.5},
        {"direction": "downlink", "access": "noma", "phase_convention": "sum"},
        {"num_antennas": 1},
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_survey_calibrates_other_systems_whatever_their_noise(fields):
    site = {"refractive_index": 1.412, "height": 2.97, "noise_dbm": -75}
    assert share_of_informed(SMALL.replace(site=site, **fields), "survey:steps=60", 3) > 0.98


def test_with_no_phases_in_the_snrs_it_keeps_the_plans_values():
    devices, positions, snr = log_of(SMALL.replace(site={"refractive_index": 1.41}))
    reported = np.clip(np.random.default_rng(1).normal(devices, 0.1), [0, -5], [12, 5])
    with pytest.warns(UserWarning, match="positions inexact"):
        fitted = fit_site(SMALL, reported, positions, snr)
    assert (fitted.refractive_index, fitted.height, fitted.calibrated) == (1.4, 3.0, False)


@pytest.mark.parametrize(
    "logged",
    [np.round, lambda x: 0 * x + [2, 6, 10], lambda x: 0.9 * x[:, :1] + [0, 0.01, 0.025]],
    ids=["marks", "fixed", "clustered"],
)
def test_a_log_that_fits_several_waveguides_gives_no_calibration(logged):
    scenario = SMALL.replace(site={"refractive_index": 1.41, "height": 3.02})
    devices, positions, _ = log_of(scenario, 100)
    snr = evaluate(scenario, devices, logged(positions)).snr
    with pytest.warns(UserWarning, match="keeps the plan's"):
        assert not fit_site(SMALL, devices, logged(positions), snr).calibrated


@pytest.mark.parametrize("site", [{"waveguide_y": [0.01]}, {"height": 3.11}], ids=str)
@pytest.mark.slow
def test_an_error_beyond_its_model_makes_it_place_clusters(site):
    assert share_of_informed(SMALL.replace(site=site), "survey:steps=150", 6) > 0.95


def test_a_survey_scores_as_many_placements_as_it_says(monkeypatch):
    scored, step = [], UplinkTask.step

    def counted(task, rng, actions):
        scored.append(len(actions))
        return step(task, rng, actions)

    monkeypatch.setattr(UplinkTask, "step", counted)
    sweep(SMALL.replace(site={"height": 3.02}), ["survey:steps=23"], drops=2, **QUIET)
    assert scored == [23]


@pytest.mark.parametrize(
    "fields",
    [
        {"num_waveguides": 2},
        {"num_antennas": 7},
        {"fading": lambda d, a, rng: np.ones((len(a), len(d)))},
    ],
)
def test_a_system_that_it_does_not_serve_is_refused_by_name(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        solve(Scenario(**fields), np.ones((3, 2)), "survey")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d, x, snr: (d, x, 10 * np.log10(snr + 1)), "not dB"),
        (lambda d, x, snr: (d, x, -snr), "positive ratio"),
        (lambda d, x, snr: (d, x[:-1], snr), "one row for each"),
        (lambda d, x, snr: (d, 100 * x, snr), "on the waveguide"),
        (lambda d, x, snr: (d, x, snr * np.nan), "snr must be finite"),
    ],
)
def test_a_bad_log_is_refused_with_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        fit_site(SMALL, *change(*log_of(SMALL, 20)))


def test_a_fitted_site_refuses_another_hall(hall):
    with pytest.raises(ValueError, match="fitted for area_length=12"):
        solve(Scenario(), np.ones((3, 2)), hall[1])


def test_tracking_is_refused():
    with pytest.raises(ValueError, match="survey is for the placement task"):
        sweep(SMALL, ["survey"], motion=Motion(), **QUIET)


@pytest.mark.parametrize("seed", range(4))
def test_repeating_two_rows_does_not_calibrate(seed):
    scenario = SMALL.replace(site={"refractive_index": 1.41, "height": 3.02})
    log = (np.tile(part[seed::4], (100, *[1] * (part.ndim - 1))) for part in log_of(scenario, 8))
    with pytest.warns(UserWarning, match="keeps the plan's"):
        assert not fit_site(SMALL, *log).calibrated
