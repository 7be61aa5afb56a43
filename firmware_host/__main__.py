"""The bare bridge on a computer: `python -m firmware_host`. It needs pyserial and nothing else."""

import argparse
import os
import re
import signal
import sys
import time
from contextlib import ExitStack, suppress
from io import FileIO
from typing import Any

import serial

from firmware_host.bridge import Bridge
from firmware_host.clock import DAY_S, gps_day
from firmware_host.corrector import Corrector
from firmware_host.epoch import RECEIVER_MODELS
from firmware_host.relay import Relay
from firmware_host.rtcm2 import Rtcm2
from firmware_host.store import Store

_RETRY_S = 1.0
_WRITE_WAIT_S = 5.0


class _Port:
    """A pyserial port that is reopened after a fault. What is written meanwhile is lost."""

    def __init__(self, address: str, baud: int) -> None:
        with_baud = re.fullmatch(r"(.+)@(\d+)", address)
        url, rate = (with_baud[1], int(with_baud[2])) if with_baud else (address, baud)
        self._port = serial.serial_for_url(url, rate, timeout=0, write_timeout=_WRITE_WAIT_S)
        self._retry_at = 0.0
        self.close = self._port.close

    def read(self, size: int) -> bytes:
        return self._try(self._port.read, size) or b""

    def write(self, data: memoryview) -> int:
        self._try(self._port.write, data)
        return len(data)

    def _try(self, action: Any, argument: object) -> Any:
        if time.monotonic() < self._retry_at:
            return None
        was_open = self._port.is_open
        try:
            if not was_open:
                self._port.open()
                print(f"{self._port.name}: open again", file=sys.stderr)
            return action(argument)
        except Exception as error:  # beside its own errors, pyserial lets those of termios through
            if was_open:
                print(f"{self._port.name}: {error}; reopening", file=sys.stderr)
            with suppress(OSError):
                self._port.close()
            self._retry_at = time.monotonic() + _RETRY_S
            return None


def _place(text: str) -> tuple[float, float, float]:
    lat_deg, lon_deg, height_m = (float(word) for word in text.split(","))
    return lat_deg, lon_deg, height_m


def _date(text: str) -> int:
    return gps_day(*time.strptime(text, "%Y-%m-%d")[:3]) * DAY_S + DAY_S // 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m firmware_host",
        description="Correct a receiver's stream. A port is a device, DEVICE@BAUD, or a pyserial URL.",
    )
    add = parser.add_argument
    add("--receiver", required=True, metavar="PORT|FILE", help="the receiver, or a log of it")
    add("--corrections", metavar="PORT|FILE", help="the link, or a file of sets; by default the receiver's port")
    add("--out", metavar="PORT", help="where the corrected stream goes; by default standard output")
    add("--receiver-model", choices=RECEIVER_MODELS, help="what the receiver takes out of its NMEA fixes")
    add("--keep-uncorrected", action="store_true", help="do not mark pseudoranges with no correction as invalid")
    add("--fallback", action="store_true", help="correct with Klobuchar's model where no set applies")
    add("--status", type=int, default=0, metavar="SECONDS", help="add a $PIONS sentence to the stream this often")
    add("--key-file", metavar="FILE", help="take only frames signed with the key in this file")
    add("--store", metavar="FILE", help="keep the sets here between runs")
    add("--rtcm2", type=int, choices=(1, 9), help="send RTCM 2.3 corrections of this type")
    add("--rtcm2-port", metavar="PORT", help="where they go, if not back to the receiver's port")
    add("--no-troposphere", action="store_true", help="leave the troposphere out of them")
    add("--position", type=_place, metavar="LAT,LON,HEIGHT", help="for a stream that gives no place")
    add("--date", type=_date, metavar="YYYY-MM-DD", help="for a stream that gives no date")
    add("--baud", type=int, default=115_200, help="of ports that name none (default 115200)")
    return parser


def _corrector(options: argparse.Namespace) -> Corrector:
    key = None
    if options.key_file:
        with open(options.key_file, "rb") as file:
            text = file.read()
        key = text.decode("utf-16" if text[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig").strip().encode()
    if not (options.corrections and os.path.isfile(options.corrections)):
        return Corrector(key)
    corrector = Corrector(key, sys.maxsize)
    with open(options.corrections, "rb") as file:
        corrector.feed(file.read())
    if not corrector.held():
        wanted = "sets signed with this key" if key else "sets"
        raise ValueError(f"{options.corrections} holds no {wanted}")
    return corrector


def _run(options: argparse.Namespace, stack: ExitStack) -> Bridge:
    opened: dict[str, _Port] = {}

    def port(address: str | None) -> _Port | None:
        if address and address not in opened:
            opened[address] = _Port(address, options.baud)
            stack.callback(opened[address].close)
        return opened[address] if address else None

    corrector, from_file = _corrector(options), os.path.isfile(options.receiver)
    choices = options.receiver_model, options.keep_uncorrected, options.position, options.date
    bridge = Bridge(corrector, *choices, fallback=options.fallback, status_s=options.status)
    is_link = options.corrections != options.receiver and not os.path.isfile(options.corrections or "")
    relay = Relay(
        bridge,
        stack.enter_context(FileIO(options.receiver)) if from_file else port(options.receiver),
        port(options.out) or FileIO(sys.stdout.fileno(), "w", closefd=False),
        port(options.corrections) if is_link else None,
        Store(corrector, options.store) if options.store else None,
        Rtcm2(bridge, options.rtcm2, not options.no_troposphere) if options.rtcm2 else None,
        port(options.rtcm2_port),
    )
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: stops.append(number))
    print(f"Reading {options.receiver}", file=sys.stderr, flush=True)
    while not stops:
        if not relay.step():
            if from_file:
                break
            time.sleep(0.005)
    relay.finish()
    return bridge


def main() -> None:
    parser = _parser()
    options = parser.parse_args()
    if options.rtcm2 and not options.rtcm2_port and os.path.isfile(options.receiver):
        parser.error("RTCM 2 cannot go back to a file: give --rtcm2-port")
    sources = [name for name in (options.receiver, options.corrections, options.key_file) if name]
    if options.store and os.path.realpath(options.store) in map(os.path.realpath, sources):
        parser.error("--store would overwrite an input")
    try:
        with ExitStack() as stack:
            bridge = _run(options, stack)
    except (OSError, ValueError) as error:
        sys.exit(f"firmware_host: error: {error}")
    counts = bridge.counts | {"damaged frames": bridge.splitter.damaged + bridge.corrector.link.damaged}
    print(", ".join(f"{name}: {count}" for name, count in sorted(counts.items())), file=sys.stderr)


if __name__ == "__main__":
    main()
