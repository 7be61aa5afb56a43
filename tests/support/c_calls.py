"""Calls on an evaluator, which either the C one or the Python one can answer, in the same form."""

import struct
from collections import namedtuple
from dataclasses import dataclass

import numpy as np
import pytest

from firmware_host import Corrector, fourier, wire
from firmware_host.klobuchar_terms import UNIT_EXPONENTS

TOLERANCE_M = 0.005
AMPLE_BYTES = 200_000
Slant = namedtuple("Slant", "source delay_m sigma_m age_s")
Counts = namedtuple("Counts", "frames damaged refused unknown unreadable no_room")

_FUNCTIONS = "init", "feed", "delay", "range_term", "position_error", "klobuchar_terms", "counts"
_CALL, _ANSWER = struct.Struct("<3I4f3i"), struct.Struct("<2I24s")  # as in tests/firmware_host/c/driver.c
_REFUSALS = {"range_term": "do not use", "position_error": "wrong model"}
_NO_RAY = 0, 0, 0, 0, 0


@dataclass(frozen=True)
class Call:
    function: str
    ray: tuple = _NO_RAY
    arguments: tuple = (0, 0, 0)
    data: bytes = b""


def _single(gps_seconds, *angles_deg):
    """Both evaluators get the same numbers."""
    return int(gps_seconds), *np.float32([*angles_deg, 0, 0, 0, 0][:4]).tolist()


def init(memory_bytes=AMPLE_BYTES, key=b"", misalignment=0):
    return Call("init", arguments=(memory_bytes, misalignment, 0), data=key)


def feed(data):
    return Call("feed", data=data)


def delay(*ray):
    """Gives a Slant or None."""
    return Call("delay", _single(*ray))


def range_term(gps_seconds, lat_deg, lon_deg, satellite, iode=None):
    """Gives the term, its sigma and the issue of data; "do not use"; or None."""
    arguments = ord(satellite[0]), int(satellite[1:]), -1 if iode is None else iode
    return Call("range_term", _single(gps_seconds, lat_deg, lon_deg), arguments)


def position_error(gps_seconds, lat_deg, lon_deg, receiver_model):
    """Gives the error east, north and up; "wrong model"; or None."""
    arguments = fourier.RECEIVER_MODELS.index(receiver_model), 0, 0
    return Call("position_error", _single(gps_seconds, lat_deg, lon_deg), arguments)


def klobuchar_terms(gps_seconds):
    return Call("klobuchar_terms", _single(gps_seconds))


COUNTS = Call("counts")


def _run(driver, calls):
    packed = (_CALL.pack(_FUNCTIONS.index(c.function), len(c.data), *c.ray, *c.arguments) + c.data for c in calls)
    (driver.folder / "calls.bin").write_bytes(b"".join(packed))
    driver.run()
    return zip(calls, _ANSWER.iter_unpack((driver.folder / "answers.bin").read_bytes()), strict=True)


def in_c(driver, calls):
    """The answer to each question. `feed` has none, nor has `init` unless it fails."""
    answers = []
    for call, (_, status, value) in _run(driver, calls):
        if call.function == "counts":
            answers.append(Counts(*struct.unpack("<6I", value)))
        elif call.function in ("init", "feed"):
            if call.function == "init" and not status:
                answers.append("no evaluator")
        elif call.function == "delay" and status:
            answers.append(Slant(("fourier", "forecast", "spline")[status - 1], *struct.unpack_from("<2fI", value)))
        elif status == 1:
            layout = {"range_term": "<2fi", "position_error": "<3f", "klobuchar_terms": "<8b"}[call.function]
            answers.append(struct.unpack_from(layout, value))
        else:
            assert not any(value), f"{call} wrote its last argument, but had no answer"
            answers.append(_REFUSALS[call.function] if status else None)
    return answers


def most_stack_bytes(driver, calls):
    return max(stack_bytes for _, (stack_bytes, _, _) in _run(driver, calls))


def in_python(calls):
    """As `in_c`, with no limit on memory and no counts."""
    answers = []
    for call in calls:
        if call.function == "init":
            corrector = Corrector(call.data or None)
        elif call.function == "feed":
            corrector.feed(call.data)
        else:
            answers.append(_ask(corrector, call))
    return answers


def _ask(corrector, call):
    time_and_place = call.ray[:3]
    if call.function == "delay":
        slant = corrector.delay(*call.ray)
        return slant and Slant(corrector.source(), *slant, corrector.age_s(call.ray[0]) % 2**32)
    if call.function == "range_term":
        system, number, iode = call.arguments
        term = corrector.range_term(*time_and_place, f"{system:c}{number:02}", None if iode < 0 else iode)
        return "do not use" if term and term[0] is None else term
    if call.function == "position_error":
        try:
            return fourier.position_error(corrector, *time_and_place, fourier.RECEIVER_MODELS[call.arguments[0]])
        except fourier.WrongReceiverModel:
            return "wrong model"
    for alpha, beta in corrector.decoded(wire.KLOBUCHAR, call.ray[0]):
        return tuple(term / 2.0**exponent for term, exponent in zip(alpha + beta, UNIT_EXPONENTS, strict=True))
    return None


def near(answers, tolerance_m=TOLERANCE_M, share=0):
    """To compare with a list of answers. Only their floats may differ."""

    def field(value):
        return pytest.approx(value, abs=tolerance_m, rel=share) if isinstance(value, float) else value

    return [tuple(map(field, one)) if isinstance(one, tuple) else one for one in answers]
