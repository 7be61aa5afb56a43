"""Chosen columns of a Compact RINEX 3 file, straight from its differences (Hatanaka 2008, Bulletin of the GSI 55).

A fit needs a quarter of a station's values, and restoring the whole text first would be most of its reading time.
Only the regular form is known here. Anything else goes through the reference decoder.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.observations import Observations, Wanted, satellite_keys
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.obs_epochs import POWER_FAILURE, Lines, parse_epoch_line
from ionocorr.formats.rinex.obs_header import SYSTEMS, ObservationHeader, read_header

Characters = NDArray[np.uint8]
_BLANK, _AMPERSAND, _MINUS, _ZERO = b" &-0"
_HOUR, _MINUTE, _SECOND = slice(0, 15), slice(15, 18), slice(18, 29)  # in an epoch's line; the hour with its date
_FLAG, _COUNT, _SATELLITES_AT = slice(29, 32), slice(32, 35), 41
_CHARACTERS_AT_ONCE = 2**16
_ORDER = 3  # of the differences
_WORD = 8  # digits are read as 64-bit words
_MOST_DIGITS = 2 * _WORD
_EACH_BYTE = 0x0101_0101_0101_0101
_LAST_BYTES = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(_WORD + 1)], np.uint64)  # masks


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
    times_s, flags = _times_and_flags(heads)

    epoch = np.repeat(np.arange(len(counts)), counts)
    place = np.arange(len(epoch)) - (np.cumsum(counts) - counts)[epoch]
    names = heads[:, _SATELLITES_AT:].reshape(-1, 3).take(epoch * counts.max() + place, axis=0)
    names[names[:, 1] == _BLANK, 1] = _ZERO
    _require(np.isin(names[:, 0], [ord(system) for system in SYSTEMS if system in header.types]).all())
    _require((names[:, 1:] - np.uint8(_ZERO) < 10).all())
    observations = Observations(
        station=header.station(document.name),
        epochs_s=np.array([header.to_gps(time_s) for time_s in times_s.tolist()]),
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
    power_failed = (flags == POWER_FAILURE)[epoch]
    for lost in observations.lost_lock.values():
        lost |= power_failed
    return observations


def _require(regular: bool | np.bool_) -> None:
    if not regular:
        raise _IrregularError


def _epochs(lines: Lines, number: int) -> Iterator[tuple[int, int]]:
    """Each epoch's line, and its count of satellites."""
    data, starts, ends = lines.data, lines.starts.data, lines.ends.data  # views that give plain integers
    count, satellites, total = b"   ", 0, len(lines)
    _require(number < total and lines[number].startswith(b">"))
    while number < total:
        line = data[starts[number] : ends[number]]
        if (restarts := line.startswith(b">")) or line[_COUNT].strip():
            changes = zip(b"   " if restarts else count, line[_COUNT].ljust(3), strict=True)
            count = bytes(old if new == _BLANK else new for old, new in changes)
            satellites = int(count.replace(b"&", b" "))
        _require(0 <= satellites <= total - number - 2)
        yield number, satellites
        number += 2 + satellites


def _epoch_lines(text: Characters, starts: Ints, ends: Ints, most_satellites: int) -> Characters:
    """One row an epoch."""
    restarts, heads = text[starts] == ord(">"), np.empty((_SATELLITES_AT + 3 * most_satellites, len(starts)), np.uint8)
    at_once = 1 + _CHARACTERS_AT_ONCE // len(starts)
    for first in range(0, len(heads), at_once):
        columns = np.arange(first, min(first + at_once, len(heads)))
        written = _written(text, starts + columns[:, None], ends)
        # The first epoch is a restart, so columns laid end to end carry nothing into one another.
        heads[columns] = _carried(written.ravel(), np.tile(restarts, len(columns))).reshape(written.shape)
    return np.ascontiguousarray(heads.T)


def _times_and_flags(heads: Characters) -> tuple[Floats, Ints]:
    """The times are in the file's own scale. Each date and hour is parsed once."""

    def field(place: slice) -> NDArray[np.bytes_]:
        return np.ascontiguousarray(heads[:, place]).view(f"S{place.stop - place.start}")[:, 0]

    _require((heads[:, :_SATELLITES_AT] >= _BLANK).all())
    hours, which = np.unique(field(_HOUR), return_inverse=True)
    hours_s = np.array([parse_epoch_line(hour + b" 00  0.0000000  0  0", rinex2=False)[0] for hour in hours.tolist()])
    minutes, seconds, flags = field(_MINUTE).astype(int), field(_SECOND).astype(float), field(_FLAG).astype(int)
    _require(((minutes >= 0) & (minutes <= 60) & (seconds >= 0) & (seconds < 61)).all())
    _require(((flags >= 0) & (flags <= POWER_FAILURE)).all())
    return hours_s[which] + 60 * minutes + seconds, flags


def _written(text: Characters, at: Ints, ends: Ints) -> Characters:
    """One character of each line. Trailing blanks are trimmed, so a line may end sooner."""
    return np.where(at < ends, text.take(at, mode="clip"), np.uint8(_BLANK))


def _carried(written: Characters, restarts: Bools) -> Characters:
    """A column of text that is written only where it changes: a blank means "as before", and an ampersand a blank."""
    changes = np.flatnonzero(restarts | (written != _BLANK))
    characters = np.where(written[changes] == _AMPERSAND, np.uint8(_BLANK), written[changes])
    return np.repeat(characters, np.append(changes[1:], len(written)) - changes)


@dataclass(frozen=True)
class _Records:
    """The line of each row: its values apart by single blanks, and then its flags."""

    text: Characters
    starts: Ints
    ends: Ints
    restarts: Bools  # nothing carries over from the epoch before


def _fill(observations: Observations, header: ObservationHeader, wanted: Wanted, records: _Records) -> None:
    """The text is read in its own order, which suits the processor's cache, and only then sorted by satellite."""
    keys, text = satellite_keys(observations.satellite), records.text
    blanks, systems = np.flatnonzero(text == _BLANK), keys // 100
    for system in SYSTEMS:
        own, columns = np.flatnonzero(systems == ord(system) - ord("A")), header.columns(system)
        chosen = [(place, code, scale) for place, (code, scale) in enumerate(columns) if code and wanted(system, code)]
        if not (len(own) and chosen):
            continue
        starts, ends, order = records.starts[own], records.ends[own], np.argsort(keys[own], kind="stable")
        first_blank, rows = np.searchsorted(blanks, starts), own[order]
        new = (np.diff(keys[rows], prepend=-1) != 0) | (np.diff(observations.epoch[rows], prepend=-1) != 1)
        new |= records.restarts[rows]
        flags_at = _field_ends(blanks, first_blank + len(columns) - 1, ends) + 1
        for place, code, scale in chosen:
            after = _field_ends(blanks, first_blank + place - 1, ends) + 1 if place else starts
            thousandths = _restored(text, after, _field_ends(blanks, first_blank + place, ends), order, new)
            if code not in observations.values:
                observations.values[code] = np.full(len(keys), np.nan)
            values = observations.values[code]
            present = np.flatnonzero((thousandths != 0) & np.isnan(values[rows]))  # two types may mean one code
            values[rows[present]] = thousandths[present] / 1000 / scale
            if code[0] == "L":
                lost = observations.lost_lock.setdefault(code, np.zeros(len(keys), bool))
                lost[rows[_carried(_written(text, flags_at + 2 * place, ends)[order], new) & 1 == 1]] = True


def _field_ends(blanks: Ints, which: Ints, ends: Ints) -> Ints:
    """`which` rises. Trailing blanks are trimmed, so a line may end sooner."""
    found = np.minimum(blanks.take(which, mode="clip"), ends)
    beyond = slice(np.searchsorted(which, len(blanks)), None)
    found[beyond] = ends[beyond]
    return found


def _restored(text: Characters, starts: Ints, ends: Ints, order: Ints, new: Bools) -> Ints:
    """A column in thousandths and in `order`, zero where missing.

    An arc opens with "3&" and a value; differences follow.
    """
    given = ends > starts
    opens = given & (text.take(starts + 1, mode="clip") == _AMPERSAND)
    _require((text[starts[opens]] == _ZERO + _ORDER).all())
    values = _integers(text, np.where(given, starts + 2 * opens, ends), ends, given)
    given, opens = given[order], opens[order]
    _require((opens[1:] | ~given[1:] | (given[:-1] & ~new[1:])).all() and opens[0] == given[0])
    values, column = values[order[given]], np.zeros(len(order), np.int64)
    if len(values):
        column[given] = values = _summed(values, np.flatnonzero(opens[given]))
        _require(values.min() > -(10**12) and values.max() < 10**13)
    return column


def _summed(values: Ints, firsts: Ints) -> Ints:
    """Arcs' values from their differences, in place. The first few differences of an arc are of lower order."""
    lengths = np.diff(firsts, append=len(values))
    for order in reversed(range(_ORDER)):
        lower = np.concatenate([firsts[lengths > depth] + depth for depth in range(order)] or [firsts[:0]])
        kept, values[lower] = values[lower], 0
        values[firsts[1:]] -= np.add.reduceat(values, firsts)[:-1]  # so that the running sum starts anew at each arc
        np.cumsum(values, out=values)
        values[lower] = kept
    return values


def _integers(text: Characters, starts: Ints, ends: Ints, given: Bools) -> Ints:
    negative = text[starts] == _MINUS
    widths = ends - starts - negative
    _require(((widths > 0) == given).all() and widths.max() <= _MOST_DIGITS)
    values, faulty = _word_before(text, ends, np.clip(widths, 0, _WORD))
    long = np.flatnonzero(widths > _WORD)
    leading, also_faulty = _word_before(text, ends[long] - _WORD, widths[long] - _WORD)
    values[long] += leading * 10**_WORD
    faulty[long] |= also_faulty
    if faulty.any():
        raise _NoNumberError(int(starts[faulty.argmax()]))
    return values * (1 - 2 * negative.view(np.int8))


def _word_before(text: Characters, ends: Ints, widths: Ints) -> tuple[Ints, Bools]:
    """The number that up to eight digits make, and whether any is no digit. A word's bytes are all done at once."""
    from_every_byte = np.ndarray(len(text) - _WORD + 1, "<u8", text.data, strides=1)
    digits = (from_every_byte[ends - _WORD] ^ _ZERO * _EACH_BYTE) & _LAST_BYTES[widths]
    over_nine = ((digits + (127 - 9) * _EACH_BYTE) | digits) & 128 * _EACH_BYTE
    pairs = (digits * (10 << 8 | 1) >> 8) & 0x00FF_00FF_00FF_00FF
    fours = (pairs * (100 << 16 | 1) >> 16) & 0x0000_FFFF_0000_FFFF
    return (fours * (10_000 << 32 | 1) >> 32).view(np.int64), over_nine != 0
