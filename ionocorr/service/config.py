"""The service's settings, and their file. docs/reference/serve.md describes each."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.fitting.methods import METHODS, Can
from ionocorr.fitting.options import TERMS_EVERY_S, TERMS_EVERY_TEXT
from ionocorr.formats.products.coordinates import Coordinates, site_code
from ionocorr.formats.toml_table import Table
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import WINDOW_S, parse_time
from ionocorr.inputs.gathering import gather
from ionocorr.links.link import Link
from ionocorr.output import AnyPath
from ionocorr.packing.pack import MIN_BUDGET_BYTES
from ionocorr.sets.frames import MAX_BODY_BYTES
from ionocorr.sets.signing import read_key

VERSION = 1
_METHODS = [name for name, row in METHODS.items() if Can.FILTER in row.can]
_ON_A_BACKGROUND = [name for name in _METHODS if Can.TAKE_BACKGROUND in METHODS[name].can]
_SIGNED_LEAST_BYTES = MIN_BUDGET_BYTES + 8
_LISTENER_KEYS = "host port max_clients"


@dataclass(frozen=True)
class SetOptions:
    """How sets are made."""

    method: str = "bspline"
    f107: float | None = None
    budget_bytes: int = 120  # three such sets pass in under a minute at 50 bit/s
    region: Region | None = None
    lead_minutes: int = 2
    forecast_minutes: int = 60
    late_minutes: int = 90
    outage_minutes: int = 180
    satellite_terms: bool = False
    terms_every_s: int = WINDOW_S
    coordinates: Coordinates = field(default_factory=Coordinates, repr=False)
    key: bytes | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Stream:
    station: str
    address: str = field(repr=False)


@dataclass(frozen=True)
class Radio:
    address: str
    bit_rate: float = 50


@dataclass(frozen=True)
class Port:
    """Where a listener waits. The last three are for those that have a use for them."""

    port: int
    host: str = "127.0.0.1"
    max_clients: int = 250
    bit_rate: float = 50
    mountpoint: str = "IONO"
    login: str | None = field(default=None, repr=False)  # USER:PASSWORD


@dataclass(frozen=True)
class Replay:
    """The data's time drives the service, in place of the wall clock."""

    wait_s: float = 10
    near_s: float | None = None
    stop_at_end: bool = False


@dataclass(frozen=True)
class Config:
    state_folder: Path
    archive_folder: Path
    watch: tuple[Path, ...] = ()
    streams: tuple[Stream, ...] = ()
    sets: SetOptions = field(default_factory=SetOptions)
    radios: tuple[Radio, ...] = ()
    tcp: Port | None = None
    ntrip: Port | None = None
    status: Port | None = None
    replay: Replay | None = None


def read_config(path: AnyPath) -> Config:
    """All that can be checked without opening a port is checked here."""
    top = Table.read(Path(path))
    if (version := top.whole("version", 1, 10**6, VERSION)) > VERSION:
        top.refuse("version", f"is {version}; this release reads up to {VERSION}")
    top.allow("version state_folder archive_folder watch stream sets radio tcp ntrip status replay")
    state_folder = top.path("state_folder", "state")
    config = Config(
        state_folder=state_folder,
        archive_folder=top.path("archive_folder") if "archive_folder" in top else state_folder / "archive",
        watch=top.paths("watch"),
        streams=_streams(top),
        sets=_sets(top),
        radios=tuple(map(_radio, top.tables("radio", "address bit_rate"))),
        tcp=_port(top, "tcp", "bit_rate"),
        ntrip=_port(top, "ntrip", "bit_rate mountpoint user password"),
        status=_port(top, "status", ""),
        replay=_replay(top),
    )
    if not config.watch and not config.streams:
        raise InputError("names no data: give a folder to watch, or a [[stream]]", path)
    for folder in config.watch:
        if not folder.is_dir():
            top.refuse("watch", f"names {folder}, which is not a folder")
        for key, own in (("state_folder", config.state_folder), ("archive_folder", config.archive_folder)):
            if own.resolve().is_relative_to(folder.resolve()):
                top.refuse(key, f"lies inside the watched folder {folder}")
    ports = [(one.host, one.port) for one in (config.tcp, config.ntrip, config.status) if one and one.port]
    if len(set(ports)) < len(ports):
        raise InputError("[tcp], [ntrip] and [status] each need a port of their own", path)
    return config


def _sets(top: Table) -> SetOptions:
    times = "lead_minutes forecast_minutes late_minutes outage_minutes"
    table = top.table("sets", f"method f107 bytes region {times} satellite_terms terms_every_s coordinates key_file")
    usual, signed = SetOptions(), "key_file" in table
    options = SetOptions(
        method=table.text("method", usual.method),
        f107=table.number("f107", 50, 400) if "f107" in table else None,
        budget_bytes=table.whole(
            "bytes", _SIGNED_LEAST_BYTES if signed else MIN_BUDGET_BYTES, MAX_BODY_BYTES, usual.budget_bytes
        ),
        region=_region(table) if "region" in table else None,
        lead_minutes=table.whole("lead_minutes", 1, 10, usual.lead_minutes),
        forecast_minutes=table.whole("forecast_minutes", 0, 240, usual.forecast_minutes),
        late_minutes=table.whole("late_minutes", 0, 720, usual.late_minutes),
        outage_minutes=table.whole("outage_minutes", 15, 4320, usual.outage_minutes),
        satellite_terms=table.flag("satellite_terms"),
        terms_every_s=table.whole("terms_every_s", TERMS_EVERY_S[0], TERMS_EVERY_S[-1], usual.terms_every_s),
        coordinates=gather(table.paths("coordinates")).coordinates,
        key=read_key(table.path("key_file")) if signed else None,
    )
    if options.method not in _METHODS:
        table.refuse("method", f"must be {' or '.join(_METHODS)}")
    if options.f107 is not None and options.method not in _ON_A_BACKGROUND:
        table.refuse("f107", f"is for the method {' or '.join(_ON_A_BACKGROUND)}")
    if options.terms_every_s not in TERMS_EVERY_S:
        table.refuse("terms_every_s", f"must be {TERMS_EVERY_TEXT}")
    if "terms_every_s" in table and not options.satellite_terms:
        table.refuse("terms_every_s", "needs satellite_terms = true")
    if (options.satellite_terms or "coordinates" in table) and not options.coordinates:
        table.refuse("coordinates", "must name a SINEX or CSV file that lists stations; satellite terms need one")
    return options


def _region(table: Table) -> Region:
    numbers = table.numbers("region", "south, north, west, east")
    try:
        return Region(*numbers)
    except InputError as error:
        table.refuse("region", f"is wrong: {error.cause.partition(': ')[2]}")


def _streams(top: Table) -> tuple[Stream, ...]:
    streams: dict[str, Stream] = {}
    for table in top.tables("stream", "station address"):
        station = site_code(table.text("station"))
        if station in streams:
            table.refuse("station", f"is {station} a second time")
        streams[station] = Stream(station, _address(table))
    return tuple(streams.values())


def _radio(table: Table) -> Radio:
    address = _address(table)
    if address.lower().startswith("ntrip"):
        table.refuse("address", "must be a serial port or tcp://HOST:PORT; [ntrip] offers a mountpoint")
    return Radio(address, _bit_rate(table))


def _address(table: Table) -> str:
    """A mistyped NTRIP address must not pass for a serial port, whose name is logged whole."""
    address = table.text("address").strip()
    is_ntrip = re.match(r"ntrips?://", address, re.IGNORECASE)
    if not is_ntrip and "@" in re.sub(r"@\d+$", "", address):
        table.refuse("address", "has a user name or password, so it must start with ntrip:// or ntrips://")
    try:
        Link(address)
    except InputError as error:
        table.refuse("address", f"is wrong: {error.cause}")
    return address


def _bit_rate(table: Table) -> float:
    return table.number("bit_rate", 2, 115_200, Port.bit_rate)


def _port(top: Table, name: str, more_keys: str) -> Port | None:
    if name not in top:
        return None
    table = top.table(name, f"{_LISTENER_KEYS} {more_keys}")
    mountpoint = table.text("mountpoint", Port.mountpoint)
    if not re.fullmatch(r"[\w.-]{1,100}", mountpoint, re.ASCII):
        table.refuse("mountpoint", "may hold only letters, digits and - _ .")
    has_login = "user" in table or "password" in table
    if has_login and ":" in table.text("user"):
        table.refuse("user", "may not hold a colon")
    return Port(
        port=table.whole("port", 0, 65_535),
        host=table.text("host", Port.host),
        max_clients=table.whole("max_clients", 1, 10_000, 20 if name == "status" else Port.max_clients),
        bit_rate=_bit_rate(table),
        mountpoint=mountpoint,
        login=f"{table.text('user')}:{table.text('password')}" if has_login else None,
    )


def _replay(top: Table) -> Replay | None:
    if "replay" not in top:
        return None
    table = top.table("replay", "wait_seconds date stop_at_end")
    date = table.text("date") if "date" in table else None
    try:
        near_s = None if date is None else parse_time(date)
    except InputError:
        table.refuse("date", 'must be written like "2020-10-29"')
    return Replay(table.number("wait_seconds", 0.1, 3600, Replay.wait_s), near_s, table.flag("stop_at_end"))
