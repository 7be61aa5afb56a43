"""The times in NMEA sentences."""

import re

from ionocorr.geodesy.timescales import full_year, gps_seconds

_TIME_FIELD = {"RMC": 1, "GGA": 1, "GNS": 1, "ZDA": 1, "GLL": 5}


def sentence_time(sentence: bytes) -> tuple[float | None, float | None]:
    """UTC seconds of the day, and the seconds from 1980 to that day's start; each None where it is not given."""
    fields = [*sentence.decode("latin-1").partition("*")[0].rstrip().split(","), *[""] * 9]
    kind = "" if fields[0].startswith("$P") else fields[0][3:]
    time = re.fullmatch(r"([01]\d|2[0-3])([0-5]\d)((?:[0-5]\d|60)(?:\.\d*)?)", fields[_TIME_FIELD.get(kind, 0)])
    if not time:
        return None, None
    of_day_s = int(time[1]) * 3600 + int(time[2]) * 60 + float(time[3])
    # Without a fix, a receiver reports whatever date its firmware starts from.
    written = {"RMC": fields[9] if fields[2] == "A" else "", "ZDA": "".join(fields[2:5])}.get(kind, "")
    try:
        return of_day_s, gps_seconds(full_year(int(written[4:])), int(written[2:4]), int(written[:2]))
    except (ValueError, OverflowError):
        return of_day_s, None
