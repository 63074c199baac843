"""The tower and imported chillers against EnergyPlus itself."""

import pytest

pytest.importorskip("pyenergyplus", reason="EnergyPlus comes with the dev extra")

from benchmarks.equipment import chiller, rig, tower


@pytest.mark.parametrize("model", tower.MODELS)
def test_the_tower_agrees_with_energyplus(model):
    errors = tower.compare(model, rig.CHICAGO, (7, 1, 7, 7))
    assert errors.hours == 168
    assert errors.leaving_rms_k < 0.4
    assert abs(errors.fan_energy) < 0.08


@pytest.mark.parametrize(("title", "rms"), list(zip(chiller.CHILLERS, (0.01, 0.06, 1e-9), strict=True)))
def test_an_imported_chiller_draws_what_it_does_in_energyplus(title, rms):
    errors = chiller.compare(*chiller.CHILLERS[title])
    assert (errors.rms < rms, abs(errors.energy) < 0.03) == (True, True), errors
