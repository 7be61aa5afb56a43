"""Time scales, against dates that the IERS and the GPS calendar fix."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionocorr.errors import InputError
from ionocorr.geodesy import timescales
from ionocorr.geodesy.timescales import DAY_S, ROLLOVER_S, WEEK_S, format_time, gps_seconds, nearest_repeat, parse_time


@pytest.mark.parametrize(
    ("date", "week", "day"),
    [((1980, 1, 6), 0, 0), ((1999, 8, 22), 1024, 0), ((2019, 4, 7), 2048, 0), ((2020, 10, 29), 2129, 4)],
)
def test_weeks_of_the_gps_calendar(date, week, day):
    assert gps_seconds(*date) == week * WEEK_S + day * DAY_S


@pytest.mark.parametrize(("year", "leap_s"), [(1981, 0), (1999, 13), (2011, 15), (2016, 17), (2024, 18)])
def test_leap_seconds_in_march(year, leap_s):
    assert timescales.leap_seconds(gps_seconds(year, 3, 1)) == leap_s


def test_the_seconds_around_a_leap_follow_one_another():
    texts = "2016-12-31T23:59:59Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:00Z"
    assert [parse_time(text) - gps_seconds(2017, 1, 1) for text in texts] == [16, 17, 18]


def test_leap_seconds_from_the_data_come_before_the_table():
    time_s = gps_seconds(2040, 1, 1)
    assert timescales.utc_to_gps(time_s, 19) == timescales.scale_to_gps(time_s, "GLO", 19) == time_s + 19
    assert timescales.gps_to_utc(time_s, 19) == time_s - 19


def test_other_scales():
    time_s = gps_seconds(2020, 10, 29)
    assert [timescales.scale_to_gps(time_s, name) - time_s for name in ("GAL", "BDT", "TAI", "UTC")] == [0, 14, -19, 18]
    with pytest.raises(ValueError, match="XYZ"):
        timescales.scale_to_gps(time_s, "XYZ")


def test_a_time_of_week_or_day_lands_across_the_boundary_and_an_early_date_is_mended():
    sunday_s = gps_seconds(2020, 11, 1)
    assert nearest_repeat(WEEK_S - 5, WEEK_S, sunday_s + 10) == sunday_s - 5
    assert nearest_repeat(5, DAY_S, sunday_s - 10) == sunday_s + 5
    assert nearest_repeat(gps_seconds(2001, 3, 18), ROLLOVER_S, sunday_s) == sunday_s


def test_hour_24_two_digit_years_and_days_of_the_year():
    assert gps_seconds(2020, 12, 31, 24) == gps_seconds(2021, 1, 1)
    assert [timescales.full_year(year) for year in (80, 99, 0, 79, 2020)] == [1980, 1999, 2000, 2079, 2020]
    assert timescales.day_of_year(gps_seconds(2020, 10, 29, 23, 59, 59)) == 303


@pytest.mark.parametrize(
    "text",
    [
        "2020-10-29T13:05:00", "2020-10-29 13:05", " 2020/10/29 13:05:00,0 ", "20201029T130500", "29.10.2020 13:05",
        "10/29/2020 1:05:00 PM", "2020-10-29T13:04:42Z", "2020-10-29T15:04:42+02:00", "2020-10-29T09:34:42-0330",
        "2020-10-29 13:05:00 GPST",
    ],
)  # fmt: skip
def test_spellings_of_one_time(text):
    assert parse_time(text) == gps_seconds(2020, 10, 29, 13, 5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2020 10:00", "day first or month first"),
        ("2020-02-30", "not a time"),
        ("1288008000", "not a time"),
        ("", "not a time"),
    ],
)
def test_what_is_ambiguous_or_no_time_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)


@given(st.integers(0, 3 * 10**12))
def test_a_formatted_time_parses_back(milliseconds):
    assert parse_time(format_time(milliseconds / 1000)) == pytest.approx(milliseconds / 1000, abs=1e-6, rel=0)
