"""The week from ephemerides, on the device and on the server alike."""

import pytest

from firmware_host.clock import WEEK_S, Clock
from ionocorr.formats.logs.clock import LogClock

WEEK = 2200


@pytest.mark.parametrize("toe_h", [-3.5, -3, -1])
def test_last_weeks_ephemeris_under_this_weeks_number_does_not_move_a_running_clock(toe_h):
    """Senders that give the week of transmission do this to an ephemeris that is still valid after midnight."""
    now_s, toe_s = WEEK * WEEK_S + 600, int(3600 * toe_h) % WEEK_S
    device = Clock()
    device.set_time(now_s - 1)
    device.hear_ephemeris(WEEK, toe_s)
    device.set_time_of_week(600)
    assert device.now == now_s

    server = LogClock()
    moment = server.time_of_week(600)
    server.hear_ephemeris(WEEK, toe_s, full_week=True)
    assert server.gps_seconds(moment) == now_s


def test_an_ephemeris_well_inside_its_week_overrules_a_wrong_date():
    device = Clock()
    device.set_time((WEEK - 1) * WEEK_S + 5 * 3600)
    device.hear_ephemeris(WEEK, 4 * 3600)
    device.set_time_of_week(5 * 3600)
    assert device.now == WEEK * WEEK_S + 5 * 3600
