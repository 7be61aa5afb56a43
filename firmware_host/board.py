"""A bridge on a board, put together from its settings, and all that is done between two reads of the receiver."""

import gc

import machine

from firmware_host import led, sentence, ticks
from firmware_host.bridge import Bridge
from firmware_host.corrector import Corrector
from firmware_host.epoch import CORRECTED, FALLBACK, NO_MEMORY
from firmware_host.relay import Relay, send
from firmware_host.settings import uses_second_uart
from firmware_host.status import Status
from firmware_host.store import Store
from firmware_host.uarts import Port, ReceiverPort
from firmware_host.watchdog import Watchdog

if False:  # for type checkers
    from typing import Any

    from firmware_host.receiver_setup import Setup

NO_RECEIVER = "no_receiver"  # as an outcome: not one frame has come
IDLE_MS = 4
_STILL_MS = 3000  # a stream whose time has not moved for this long is reported on by the board's clock
_RTCM2_WAIT_MS = 1000  # for a gap; then it is sent without one
_STARVED_MS = 60_000
_NOTE_EVERY_MS = 60_000  # a user may be plugged in at any time, so the notes are repeated
_NOTE_CHARACTERS = 70


class _Rtcm2Lines:
    """RTCM 2 goes to the DGPS pin at once, and waits in `pending` for its turn on the line to the receiver."""

    def __init__(self, second: Port | None, has_command_line: bool) -> None:
        self.pending, self.made_ms = b"", 0
        self._second, self._has_command_line = second, has_command_line

    def write(self, data: memoryview) -> int:
        if self._second:
            send(self._second, data)
        if self._has_command_line:
            if not self.pending:
                self.made_ms = ticks.now_ms()
            self.pending += bytes(data)
        return len(data)


class Board:
    """Call `relay.step` and `tend` in turn, for ever. They are apart so that the bridge's deep calls start low."""

    def __init__(self, settings: "dict[str, Any]", light: led.Led) -> None:
        self._led, self._status_ms = light, 1000 * settings["status_seconds"]
        pins = settings["receiver_pin"], settings["out_pin"], settings["command_pin"]
        self._port = port = ReceiverPort(settings["receiver_uart"], settings["receiver_baud"], *pins)
        second = None
        if uses_second_uart(settings):
            wires = settings["radio_uart"], settings["radio_baud"], settings["radio_pin"], settings["dgps_pin"]
            second = Port(*wires, 1024, 512)
        self._radio = second if settings["link"] == "serial" else None
        self._link = _optional_link(settings)
        self._setup: Setup | None = None
        if settings["configure"] and settings["command_pin"] is not None:
            from firmware_host import receiver_setup

            self._setup = receiver_setup.Setup(port, port.baud, settings["raw"], bool(settings["rtcm2"]), self._wait)
        model = None if settings["receiver_model"] == "other" else settings["receiver_model"]
        self._bridge = bridge = Bridge(
            Corrector(settings["key"]),
            model,
            settings["keep_uncorrected"],
            fallback=settings["fallback"],
            status_s=settings["status_seconds"],
        )
        self._status = bridge.status or Status(bridge, 0)
        self._store, rtcm2 = Store(bridge.corrector), None
        self._rtcm2_lines = _Rtcm2Lines(second, settings["command_pin"] is not None)
        if settings["rtcm2"]:
            from firmware_host.rtcm2 import Rtcm2

            rtcm2 = Rtcm2(bridge, settings["rtcm2"])
        self.relay = Relay(bridge, port, port, self._link or self._radio, self._store, rtcm2, self._rtcm2_lines)
        self._is_new = True
        self._seconds = self._sentences = self._frames = self._served = self._no_memory = 0
        self._moved_ms = self._reported_ms = self._noted_ms = self._fed_ms = ticks.now_ms()
        self._notes = ["", "", ""]  # as last said
        self._was_reset = machine.reset_cause() == machine.WDT_RESET
        self.watchdog = Watchdog(settings["watchdog"])

    def tend(self) -> None:
        self.watchdog.feed()
        try:
            if self._setup and (self._is_new or self._setup.is_due(self._bridge.splitter)):
                self._set_up(self._setup)
            self._send_rtcm2()
            self._report()
        except MemoryError:
            self._bridge.epoch.count(NO_MEMORY)
            gc.collect()
        self._reset_if_starved()
        is_faulty = self._status.outcome == NO_MEMORY or self._status.outcome == NO_RECEIVER
        self._led.show(led.FAULT if is_faulty else led.PATTERNS[self._status.source])

    def _set_up(self, setup: "Setup") -> None:
        self._is_new = False
        self._port.aim(True)
        try:
            setup.run()
        finally:
            self._port.aim(False)
        self._bridge.splitter.discard()
        self._notes[0] = ""
        if setup.is_found:
            self._moved_ms = ticks.now_ms()

    def _wait(self) -> None:
        """What must go on while the receiver is being set up."""
        self.watchdog.feed()
        self._led.show(led.FAULT)
        link = self._link or self._radio
        frames = link.read(256) if link else None
        if frames:
            self._bridge.corrector.feed(frames)

    def _send_rtcm2(self) -> None:
        lines, port = self._rtcm2_lines, self._port
        if not lines.pending:
            return
        is_gap = port.is_sent() and self.relay.gaps.is_clear(port.sending_ms(len(lines.pending) + 4))
        if is_gap or ticks.since_ms(lines.made_ms) > _RTCM2_WAIT_MS:
            data, lines.pending = lines.pending, b""
            port.aim(True)
            try:
                send(port, data)
            finally:
                port.aim(False)

    def _report(self) -> None:
        """The bridge reports for itself while the stream's time moves. This covers the rest, and says the notes."""
        status, frames = self._status, self._bridge.splitter.frames
        status.overruns = self._port.overruns + (self._radio.overruns if self._radio else 0)
        status.link_faults, status.store_faults = self._link.faults if self._link else 0, self._store.faults
        if status.seconds != self._seconds:
            self._seconds, self._frames, self._moved_ms = status.seconds, frames, ticks.now_ms()
        elif ticks.since_ms(self._moved_ms) > _STILL_MS:
            status.refresh()
            if frames == self._frames:
                status.outcome = NO_RECEIVER
            self._frames, self._moved_ms = frames, ticks.now_ms()
        if status.sentences != self._sentences:
            self._sentences, self._reported_ms = status.sentences, ticks.now_ms()
        if self.relay.gaps.is_quiet():  # a sentence must not land inside a frame of some protocol unknown to us
            self._say_notes()
            if self._status_ms and ticks.since_ms(self._reported_ms) > self._status_ms + _STILL_MS:
                send(self._port, status.sentence())

    def _say_notes(self) -> None:
        is_time = ticks.since_ms(self._noted_ms) > _NOTE_EVERY_MS
        if is_time:
            self._noted_ms = ticks.now_ms()
        self._say(0, self._setup.report if self._setup else "", is_time)
        self._say(1, self._link.report if self._link else "", is_time)
        self._say(2, "restarted by the watchdog or a lack of memory" if self._was_reset else "", False)

    def _say(self, row: int, note: str, again: bool) -> None:
        is_new, self._notes[row] = note != self._notes[row], note
        if note and is_new:
            print(note)
        if note and (is_new or again) and self._status_ms:
            for part in note.split("; "):
                text = "".join([letter if " " <= letter <= "}" and letter not in "$*,!\\^" else " " for letter in part])
                send(self._port, sentence.framed("PIONT," + text[:_NOTE_CHARACTERS]))

    def _reset_if_starved(self) -> None:
        """A heap that has run out, with nothing corrected for a minute, is fragmented. Only a reset mends that."""
        counts = self._bridge.counts
        served, no_memory = counts.get(CORRECTED, 0) + counts.get(FALLBACK, 0), counts.get(NO_MEMORY, 0)
        if served != self._served or no_memory == self._no_memory:
            self._served, self._no_memory, self._fed_ms = served, no_memory, ticks.now_ms()
        elif ticks.since_ms(self._fed_ms) > _STARVED_MS:
            if no_memory - self._no_memory >= _STARVED_MS // 2000:  # it goes on, rather than having happened once
                machine.reset()
            self._no_memory = no_memory


def _optional_link(settings: "dict[str, Any]") -> "Any":
    """A port that has `faults` and `report` too; None for a serial radio or none at all."""
    if settings["link"] == "lora":
        from firmware_host.lora_link import LoraLink

        return LoraLink(settings)
    if settings["link"] == "ntrip":
        from firmware_host.ntrip_link import NtripLink

        return NtripLink(settings)
    return None
