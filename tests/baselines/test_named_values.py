"""Own rules and fading with parameters, swept under the user's names."""

import dataclasses
import functools

import numpy as np
import pandas as pd
import pytest

from baselines import load_results, sweep

OPTIONS = {"methods": "uniform", "drops": 3, "jobs": 1, "progress": False}


def scaled(channel, factor):
    return factor * np.log2(1 + abs(channel[:, 0]) ** 2)


@dataclasses.dataclass
class Damped:  # unhashable
    factor: float

    def __call__(self, devices, antennas, rng):
        return np.full((len(antennas), len(devices)), self.factor, complex)


def rules(**factors):
    return {"access": {name: functools.partial(scaled, factor=f) for name, f in factors.items()}}


def test_rules_take_their_names_and_a_changed_parameter_is_computed_again(tmp_path):
    for factor in (2, 3):
        table = sweep(over=rules(plain=1, more=factor), out=tmp_path, **OPTIONS)
        assert table["access"].tolist() == ["plain"] * 3 + ["more"] * 3
        np.testing.assert_allclose(table["value"][3:], factor * table["value"][:3])
    pd.testing.assert_frame_equal(table, load_results(tmp_path))


def test_fading_by_number_equals_a_lower_power():
    table = sweep(over={"fading": {0: None, 20: Damped(0.1)}}, **OPTIONS)
    assert table["fading"].tolist() == [0] * 3 + [20] * 3
    np.testing.assert_allclose(
        table["value"], sweep(over={"tx_power_dbm": [10, -10]}, **OPTIONS)["value"]
    )


def test_functions_of_one_name_ask_for_names():
    with pytest.raises(ValueError, match="Name your functions"):
        sweep(over={"fading": [Damped(0.1), Damped(0.2)]}, **OPTIONS)
    with pytest.raises(
        ValueError, match="only access, fading, objective, constraints, propagation and site"
    ):
        sweep(over={"height": {1: 3}}, **OPTIONS)
    with pytest.raises(ValueError, match="text or numbers"):
        sweep(over={"fading": {None: Damped(0.1)}}, **OPTIONS)
