"""The fields of an NMEA sentence. A 32-bit float cannot hold a coordinate, so coordinates are moved as integers."""

_MINUTES_PER_RADIAN = 3437.746770784939
_LEAST_ANGLE_DECIMALS = 4  # of a minute: 19 cm
_OPPOSITE = {"N": "S", "S": "N", "E": "W", "W": "E"}


def fields(frame: bytes) -> list[str]:
    return frame[1 : frame.rfind(b"*")].decode().split(",")


def framed(text: str, ending: bytes = b"\r\n") -> bytes:
    """The sentence that has `text` between its dollar sign and its checksum."""
    body, checksum = text.encode(), 0
    for byte in body:
        checksum ^= byte
    return b"$" + body + f"*{checksum:02X}".encode() + ending


def rebuilt(frame: bytes, changed: list[str]) -> bytes:
    """The sentence with other fields and its own line ending."""
    return framed(",".join(changed), frame[frame.rfind(b"*") + 3 :])


def _scaled(field: str, least_decimals: int = 0) -> tuple[int, int, int]:
    """A number in units of its last decimal, its count of decimals, and its count of digits before the point."""
    whole, _, part = (field[1:] if field[:1] in "+-" else field).partition(".")
    if not (whole + part).isdigit() or len(field) > 20:
        raise ValueError("not a number")
    part += "0" * (least_decimals - len(part))
    return int(whole + part) * (-1 if field[0] == "-" else 1), len(part), len(whole)


def _written(units: int, decimals: int, digits: int) -> str:
    text = str(abs(units))
    text = "0" * (digits + decimals - len(text)) + text
    return ("-" if units < 0 else "") + text[:-decimals] + "." + text[-decimals:]


def number(field: str) -> float:
    if field.isdigit() and len(field) < 9:
        return float(int(field))
    units, decimals, _ = _scaled(field)
    return units / 10**decimals


def second_of_day(field: str) -> int:
    """hhmmss.ss to the nearest second."""
    whole, _, part = field.partition(".")
    if len(whole) != 6 or not (whole + part).isdigit():
        raise ValueError("not a time")
    hour, minute, second = int(whole[:2]), int(whole[2:4]), int(whole[4:])
    if hour > 23 or minute > 59 or second > 60:
        raise ValueError("not a time")
    if part >= "5":  # as text, the decimals of half a second or more
        second += 1
    return 3600 * hour + 60 * minute + second


def minutes(field: str) -> tuple[int, int, int]:
    """(d)ddmm.mmmm as minutes of arc, in the form that `_scaled` gives."""
    units, decimals, digits = _scaled(field, _LEAST_ANGLE_DECIMALS)
    whole_deg, rest = divmod(units, 10 ** (decimals + 2))
    if units < 0 or rest > 60 * 10**decimals:
        raise ValueError("not an angle")
    return whole_deg * 60 * 10**decimals + rest, decimals, digits


def degrees(field: str, hemisphere: str, hemispheres: str) -> float:
    if len(hemisphere) != 1 or hemisphere not in hemispheres:
        raise ValueError("not a hemisphere")
    units, decimals, _ = minutes(field)
    return (units if hemisphere == hemispheres[0] else -units) / (60 * 10**decimals)


def moved_angle(field: str, hemisphere: str, change_rad: float) -> list[str]:
    """The two fields of a latitude or longitude, moved north or east."""
    units, decimals, digits = minutes(field)
    degree = 60 * 10**decimals
    units += round(change_rad * _MINUTES_PER_RADIAN * 10**decimals) * (1 if hemisphere in "NE" else -1)
    if units < 0 or units > 180 * degree:  # it has crossed the equator, or the meridian of 0 or 180 degrees
        units, hemisphere = -units % (360 * degree), _OPPOSITE[hemisphere]
    return [_written(units // degree * 10 ** (decimals + 2) + units % degree, decimals, digits), hemisphere]


def moved_number(field: str, change: float) -> str:
    """With one decimal at least; leading zeros keep the field's width."""
    units, decimals, digits = _scaled(field, 1)
    return _written(units + round(change * 10**decimals), decimals, digits if field[0] == "0" else 1)
