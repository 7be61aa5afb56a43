"""The satellites' velocities, clock drifts and ephemeris steps in the table of signals."""

from dataclasses import replace

import numpy as np
import pytest

from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.positioning.signals import Ranging, rows_before
from tests.support.handheld import DOPPLER, WAVELENGTH_M, WORLD, Handheld, still

RECEIVER = Handheld(still, seconds=np.arange(3.0))


@pytest.mark.parametrize("precise", [False, True], ids=["broadcast", "precise"])
def test_velocities_and_drifts_are_those_of_a_polynomial_through_the_true_states(precise):
    true, observations = WORLD.true_navigation, RECEIVER.observations
    signals = Ranging(Orbits(true, RECEIVER.precise_orbits() if precise else None)).signals(observations)
    assert len(signals) == len(observations)
    sent_s = signals.gps_seconds - signals.range_m / SPEED_OF_LIGHT_M_S
    rows, steps_s = true.select(signals.satellite, sent_s), np.arange(-20.0, 21.0, 10.0)
    states = np.array([np.column_stack(true.states(rows, sent_s + step_s)).ravel() for step_s in steps_s])
    rates = np.polynomial.polynomial.polyfit(steps_s, states, 4)[1].reshape(-1, 4)
    np.testing.assert_allclose(signals.satellite_m_s, rates[:, :3], atol=1e-3)
    drift_m_s = signals.rate_m_s + WAVELENGTH_M * observations.values[DOPPLER][signals.source]
    assert np.abs(drift_m_s).max() > 5e-4  # mostly the relativistic term
    np.testing.assert_allclose(drift_m_s, SPEED_OF_LIGHT_M_S * rates[:, 3], atol=5e-5)


def test_a_broadcast_drift_is_taken_out_of_the_rate():
    records = WORLD.true_navigation.records.copy()
    records["clock"][:, 1] += 1e-9
    plain, drifting = (
        Ranging(Orbits(navigation)).signals(RECEIVER.observations)
        for navigation in (WORLD.true_navigation, Navigation(records))
    )
    np.testing.assert_allclose(drifting.rate_m_s - plain.rate_m_s, 1e-9 * SPEED_OF_LIGHT_M_S, atol=1e-5)


def test_only_the_first_epoch_of_a_new_ephemeris_has_an_orbit_step():
    observations = replace(RECEIVER, seconds=np.arange(3297.5, 3303)).observations
    signals = Ranging(Orbits(WORLD.navigation)).signals(observations)
    assert signals.orbit_step_m.any(axis=1).tolist() == (signals.epoch == 3).tolist()


def test_a_signal_that_missed_an_epoch_has_no_row_before():
    assert rows_before(np.array([0, 0, 1, 2, 2]), np.array([7, 9, 9, 7, 9])).tolist() == [-1, -1, 1, -1, 2]
