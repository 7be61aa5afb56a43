"""One day's windows packed by this process and a helper together. The bytes are the same as from one alone."""

import pickle
from collections.abc import Iterator
from concurrent.futures import Executor

from ionocorr.errors import InputError
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.models.estimate import Estimate
from ionocorr.packing.issuer import Issuer

LEAST_WINDOWS = 48  # fewer are not worth a process
_OWN_SHARE = 0.55  # the helper must first be sent the estimate


def prepare(helper: Executor) -> None:
    """Have the helper start and import what it needs, while the estimate is still being made."""
    helper.submit(_nothing)


def shared_frames(
    issuer: Issuer, estimate: Estimate, windows: range, navigation: Navigation | None, helper: Executor
) -> Iterator[bytes]:
    """Each window's frames, in order. All must lie in one GPS day."""
    while windows:  # the first set carries the day's Klobuchar terms, which the helper must know to have been sent
        frames, windows = issuer.frames(estimate, windows[0], navigation), windows[1:]
        yield frames
        if frames:
            break
    own = round(_OWN_SHARE * len(windows))
    later = helper.submit(_pack, pickle.dumps((issuer, estimate)), windows[own:])  # pickled now, before they change
    yield from (issuer.frames(estimate, window) for window in windows[:own])
    try:
        rest = later.result()
    except (InputError, OSError):  # the helper could not start, or died; a fault of the input will show again here
        rest = [issuer.frames(estimate, window) for window in windows[own:]]
    yield from rest


def _pack(work: bytes, windows: range) -> list[bytes]:
    issuer, estimate = pickle.loads(work)
    return [issuer.frames(estimate, window) for window in windows]


def _nothing() -> None:
    """To find this function, a helper imports the module."""
