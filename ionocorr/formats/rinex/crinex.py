"""Chosen columns of a Compact RINEX 3 file, straight from its differences (Hatanaka 2008, Bulletin of the GSI 55).

A fit needs a quarter of a station's values, and restoring the whole text first would be most of its reading time.
Only the regular form is known here. Anything else goes through the reference decoder.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Bools, Ints
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.observations import Observations, Wanted, satellite_keys
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.obs_epochs import POWER_FAILURE, Lines, parse_epoch_line
from ionocorr.formats.rinex.obs_header import SYSTEMS, ObservationHeader, read_header

Characters = NDArray[np.uint8]
_BLANK, _AMPERSAND, _MINUS, _ZERO = b" &-0"
_COUNT, _SATELLITES_AT = slice(32, 35), 41  # in an epoch's line
_ORDER = 3  # of the differences
_MOST_DIGITS = 16


class _IrregularError(ValueError):
    pass


class _NoNumberError(ValueError):
    """Its argument is the place in the text."""


class _Source(Protocol):
    """A `container.Source`."""

    def open(self, keep_compact: bool = False) -> Document: ...


def read_columns(source: _Source, wanted: Wanted) -> Observations:
    """What `read_observations` gives for any RINEX observation file, without the means to rewrite it.

    The half-cycle flags, which a fit does not use, may be missing.
    """
    compact = source.open(keep_compact=True)
    if not compact.is_compact:
        return replace(read_observations(compact, wanted), offsets={}, scales={})
    try:
        return read_compact(compact, wanted)
    except _NoNumberError as error:  # the reference decoder would take the digits before the fault for the number
        line = compact.data.count(b"\n", 0, error.args[0]) + 1
        raise InputError("is damaged Hatanaka data (a value is not a number)", compact.name, line) from None
    except ValueError:
        del compact
    return replace(read_observations(source.open(), wanted), offsets={}, scales={})


def read_compact(document: Document, wanted: Wanted) -> Observations:
    """Raises ValueError for a file that is not of the regular form."""
    header, lines = read_header(document.data, document.name), Lines(document)
    header.check_types(document.name, header.lines)
    _require(document.data.startswith(b"3.") and header.complete and header.version >= 3)
    numbers, counts = np.array(list(_epochs(lines, header.lines)), dtype=int).reshape(-1, 2).T
    _require(len(numbers) > 0)
    text = np.frombuffer(document.data, np.uint8)
    heads = _epoch_lines(text, lines.starts[numbers], lines.ends[numbers], counts.max())
    parsed = [parse_epoch_line(head.tobytes(), rinex2=False) for head in heads[:, :_SATELLITES_AT]]
    times_s = [header.to_gps(time_s) for time_s, flag, _ in parsed if time_s is not None and flag <= POWER_FAILURE]
    _require(len(times_s) == len(numbers))

    epoch = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(epoch)) - (np.cumsum(counts) - counts)[epoch]
    names = heads[epoch[:, None], _SATELLITES_AT + 3 * place[:, None] + np.arange(3)]
    names[names[:, 1] == _BLANK, 1] = _ZERO
    _require(np.isin(names[:, 0], [ord(system) for system in SYSTEMS if system in header.types]).all())
    _require((names[:, 1:] - np.uint8(_ZERO) < 10).all())
    observations = Observations(
        station=header.station(document.name),
        epochs_s=np.array(times_s),
        epoch=epoch,
        satellite=names.astype(np.uint32).view("U3")[:, 0],
        values={},
        lost_lock={},
        position_m=header.position_m,
        antenna_offset_m=header.antenna_offset_m,
        glonass_channels=header.glonass_channels,
        corrected=header.corrected,
    )
    own_lines = numbers[epoch] + 2 + place  # after the line of the receiver's clock
    restarts = text[lines.starts[numbers]] == ord(">")
    _fill(observations, header, wanted, _Records(text, lines.starts[own_lines], lines.ends[own_lines], restarts[epoch]))
    for lost in observations.lost_lock.values():
        lost |= np.array([flag == POWER_FAILURE for _, flag, _ in parsed])[epoch]
    return observations


def _require(regular: bool | np.bool_) -> None:
    if not regular:
        raise _IrregularError


def _epochs(lines: Lines, number: int) -> Iterator[tuple[int, int]]:
    """Each epoch's line, and its count of satellites."""
    count, total = b"   ", len(lines)
    _require(number < total and lines[number].startswith(b">"))
    while number < total:
        line = lines[number]
        if line.startswith(b">"):
            count = line[_COUNT]
        elif line[_COUNT].strip():
            count = bytes(old if new == _BLANK else new for old, new in zip(count, line[_COUNT].ljust(3), strict=True))
        satellites = int(count.replace(b"&", b" "))
        _require(0 <= satellites <= total - number - 2)
        yield number, satellites
        number += 2 + satellites


def _epoch_lines(text: Characters, starts: Ints, ends: Ints, most_satellites: int) -> Characters:
    """One row an epoch. A blank means "as before", and an ampersand a blank."""
    restarts, heads = text[starts] == ord(">"), np.empty((len(starts), _SATELLITES_AT + 3 * most_satellites), np.uint8)
    for column in range(heads.shape[1]):
        heads[:, column] = _carried(text, starts + column, ends, restarts)
    return heads


def _carried(text: Characters, at: Ints, ends: Ints, restarts: Bools) -> Characters:
    """One column of text that is written only where it changes."""
    written = np.where(at < ends, text[np.minimum(at, ends)], np.uint8(_BLANK))
    written = written[np.maximum.accumulate(np.where(restarts | (written != _BLANK), np.arange(len(at)), 0))]
    return np.where(written == _AMPERSAND, np.uint8(_BLANK), written)


@dataclass(frozen=True)
class _Records:
    """The line of each row: its values apart by single blanks, and then its flags."""

    text: Characters
    starts: Ints
    ends: Ints
    restarts: Bools  # nothing carries over from the epoch before


def _fill(observations: Observations, header: ObservationHeader, wanted: Wanted, records: _Records) -> None:
    keys, text = satellite_keys(observations.satellite), records.text
    order, blanks = np.argsort(keys, kind="stable"), np.flatnonzero(text == _BLANK)
    for system in SYSTEMS:
        rows, columns = order[keys[order] // 100 == ord(system) - ord("A")], header.columns(system)
        chosen = [(place, code, scale) for place, (code, scale) in enumerate(columns) if code and wanted(system, code)]
        if not (len(rows) and chosen):
            continue
        starts, ends = records.starts[rows], records.ends[rows]
        first_blank = np.searchsorted(blanks, starts)
        new = (np.diff(keys[rows], prepend=-1) != 0) | (np.diff(observations.epoch[rows], prepend=-1) != 1)
        new |= records.restarts[rows]
        flags_at = _field_ends(blanks, first_blank + len(columns) - 1, ends) + 1
        for place, code, scale in chosen:
            after = _field_ends(blanks, first_blank + place - 1, ends) + 1 if place else starts
            thousandths = _restored(text, after, _field_ends(blanks, first_blank + place, ends), new)
            values = observations.values.setdefault(code, np.full(len(keys), np.nan))
            present = np.flatnonzero((thousandths != 0) & np.isnan(values[rows]))  # two types may mean one code
            values[rows[present]] = thousandths[present] / 1000 / scale
            if code[0] == "L":
                lost = observations.lost_lock.setdefault(code, np.zeros(len(keys), bool))
                lost[rows] |= (_carried(text, flags_at + 2 * place, ends, new) & 1).astype(bool)


def _field_ends(blanks: Ints, which: Ints, ends: Ints) -> Ints:
    """Trailing blanks are trimmed, so a line may end sooner."""
    return np.where(which < len(blanks), np.minimum(blanks[np.minimum(which, len(blanks) - 1)], ends), ends)


def _restored(text: Characters, starts: Ints, ends: Ints, new: Bools) -> Ints:
    """A column in thousandths, zero where missing. An arc opens with "3&" and a value; differences follow."""
    rows = np.flatnonzero(ends > starts)
    starts, ends = starts[rows], ends[rows]
    opens = text[starts + 1] == _AMPERSAND
    _require((text[starts[opens]] == _ZERO + _ORDER).all())
    _require((opens | ((np.diff(rows, prepend=-2) == 1) & ~new[rows])).all())
    values = _integers(text, starts + 2 * opens, ends)
    opening = np.maximum.accumulate(np.where(opens, np.arange(len(rows)), 0))
    depth = np.arange(len(rows)) - opening
    for order in reversed(range(_ORDER)):  # the first differences of an arc are of lower order
        terms = np.where(depth >= order, values, 0)
        sums = np.cumsum(terms)
        values = np.where(depth >= order, sums - (sums - terms)[opening], values)
    _require(((values > -(10**12)) & (values < 10**13)).all())
    column = np.zeros(len(new), np.int64)
    column[rows] = values
    return column


def _integers(text: Characters, starts: Ints, ends: Ints) -> Ints:
    negative = text[starts] == _MINUS
    widths = ends - starts - negative
    _require(((widths > 0) & (widths <= _MOST_DIGITS)).all())
    values, rows = np.zeros(len(starts), np.int64), np.arange(len(starts))
    for power in range(widths.max(initial=0)):
        rows = rows[widths[rows] > power]
        digits = text[ends[rows] - 1 - power] - np.uint8(_ZERO)
        if digits.max() > 9:
            raise _NoNumberError(int(starts[rows[digits.argmax()]]))
        values[rows] += digits * np.int64(10**power)
    return np.where(negative, -values, values)
