"""Finds a receiver's baud rate and make, and turns on what the bridge needs. A power cut undoes all of it."""

from firmware_host import mediatek_setup, ticks, ublox_setup
from firmware_host.dialogue import TRIES, Dialogue

if False:  # for type checkers
    from collections.abc import Callable
    from typing import Any

    from firmware_host.splitter import Splitter

BAUDS = 9600, 38_400, 115_200, 57_600, 19_200, 4800, 230_400, 460_800, 921_600  # the commonest first
LEAST_RAW_BAUD = 38_400  # below it, RXM-RAWX would crowd out the rest
PATIENCE_MS = 10_000

_PROBES = ublox_setup.PROBE + mediatek_setup.PROBE  # each make ignores the other's
_ANSWERS = ublox_setup.ANSWER, mediatek_setup.ANSWER


def _printable(name: bytes) -> str:
    return bytes(byte for byte in name if 32 <= byte < 127).decode()


class Setup:
    """`port` has `read(n)`, `write(data)` and `set_baud(baud)`. The receiver is brought to `baud` if it will come.

    Give None as `baud` for a port that has no rate, such as a socket. `raw` turns on pseudoranges, and `rtcm2` the
    input of DGPS corrections. `idle` is called every few milliseconds while `run` waits.
    After `run`, `baud` is the port's rate, `is_found` tells whether any receiver was heard, `faults` lists the steps
    that failed, and `report` says it all in a line.
    """

    def __init__(
        self,
        port: "Any",
        baud: int | None = 115_200,
        raw: bool = True,
        rtcm2: bool = False,
        idle: "Callable[[], object] | None" = None,
    ) -> None:
        self.baud, self.is_found, self.report = baud, False, "looking for the receiver"
        self.faults: list[str] = []
        self._wanted_baud, self._raw, self._rtcm2 = baud, raw, rtcm2
        self._dialogue = Dialogue(port, idle)
        self._has_heartbeat = False
        self._first_ubx_frames: int | None = None
        self._progress, self._progress_ms = -1, ticks.now_ms()

    def run(self) -> None:
        """It takes a few seconds, or 12 if no receiver is there. The receiver's stream is lost meanwhile."""
        self.faults, self._has_heartbeat = [], False
        self.report = self._set_up()
        self._first_ubx_frames, self._progress, self._progress_ms = None, -1, ticks.now_ms()

    def is_due(self, splitter: "Splitter") -> bool:
        """Whether the receiver seems to have lost its set-up, going by the frames that `splitter` finds. Ask often."""
        if self._first_ubx_frames is None:
            self._first_ubx_frames = splitter.ubx_frames
        is_beating = self._has_heartbeat and splitter.ubx_frames > self._first_ubx_frames
        progress = splitter.ubx_frames if is_beating else splitter.frames
        if progress != self._progress:
            self._progress, self._progress_ms = progress, ticks.now_ms()
        return ticks.since_ms(self._progress_ms) > PATIENCE_MS

    def _set_up(self) -> str:
        answer = self._find()
        if not self.is_found:
            return "no receiver is heard"
        if answer is None:
            return f"a receiver{self._rate()} answers neither UBX nor PMTK; it is left as it is"
        make: Any = ublox_setup if answer.startswith(ublox_setup.ANSWER) else mediatek_setup
        receiver = make.Receiver(self._dialogue, answer)
        if self._wanted_baud and self.baud != self._wanted_baud and receiver.has_baud:
            self._change_baud(receiver, self._wanted_baud)
        is_slow = make is ublox_setup and receiver.has_baud and (self.baud or receiver.first_baud) < LEAST_RAW_BAUD
        if self._raw and is_slow:
            self.faults.append("too slow for RXM-RAWX")
        results = receiver.configure(self.baud, self._raw and not is_slow, self._rtcm2)
        self.faults += [f"{name} {'unanswered' if done is None else 'refused'}" for name, done in results if not done]
        self._has_heartbeat = (ublox_setup.HEARTBEAT, True) in results
        return f"{_printable(receiver.name)} is set up{self._rate()}" + "".join("; " + fault for fault in self.faults)

    def _rate(self) -> str:
        return f" at {self.baud} baud" if self.baud else ""

    def _find(self) -> bytes | None:
        """The answer to a probe, at the first rate at which any frame is heard."""
        dialogue, wanted = self._dialogue, self._wanted_baud
        rates = [wanted] + [baud for baud in BAUDS if wanted and baud != wanted]
        for baud in rates:
            dialogue.heard_frames = 0
            self._set_baud(baud)
            answer = dialogue.ask(_PROBES, _ANSWERS, 1)
            self.is_found = dialogue.heard_frames > 0
            if self.is_found:
                # After noise from a wrong rate, a u-blox receiver stops listening for up to a second.
                return answer or dialogue.ask(_PROBES, _ANSWERS, TRIES - 1)
        self._set_baud(wanted)
        return None

    def _change_baud(self, receiver: "Any", baud: int) -> None:
        """No acknowledgement can be relied on here, so the proof is an answer at the new rate."""
        before = self.baud
        for _ in range(2):
            receiver.change_baud(baud)
            self._set_baud(baud)
            if self._dialogue.ask(_PROBES, _ANSWERS, 2):
                return
            self._set_baud(before)
        self.faults.append(f"{baud} baud refused")

    def _set_baud(self, baud: int | None) -> None:
        self.baud = baud
        if baud:
            self._dialogue.set_baud(baud)
