"""All that is around a board: a receiver, a radio and a user, on wires, in simulated time. See `stand_in_chip.py`."""

import json
import math
import os
import subprocess
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

from tests.support.board import PACKAGE, micropython_command
from tests.support.receivers import Line, as_heard

# The wiring in the guide: from the receiver, to it, to the user, from the radio, to a DGPS input, and the LED.
WIRES = {
    "RP2040": (1, 16, 0, 5, 4, "LED"),
    "RP2350": (1, 16, 0, 5, 4, None),
    "ESP32": (26, 25, 27, 32, 33, 2),
    "ESP32S2": (4, 6, 5, None, None, 2),
    "ESP32S3": (4, 6, 5, 7, 15, 2),
    "ESP32C3": (0, 3, 1, None, None, 8),
    "ESP32C6": (0, 2, 1, 4, 5, 3),
}
RADIO_BAUD = 9600
_POWER_ON, _WATCHDOG = 1, 3  # `machine.reset_cause`


class Rig(ExitStack):
    """The receiver's first epoch is at `start_s` in GPS time, which is second 0 of `now_s`.

    `user` and `dgps` gather what those wires carry, as lists of the time, the baud rate and the bytes. `events` has
    the chip's other reports, by name, each as a list of the time and the details.
    """

    def __init__(self, micropython, library, flash, receiver, start_s, settings="", chip="RP2040", heap_kb=256):
        super().__init__()
        self.receiver, self.now_s, self.user, self.dgps, self.events = receiver, 0.0, [], [], defaultdict(list)
        self.each_second = []  # functions to call
        self._command = lambda *words: micropython_command(micropython, library, heap_kb, *words)
        self._flash, self._start_s, self._chip, self._second = flash, start_s, chip, 0
        self._radio, self._packets, self._order, self._board = Line(), [], None, self.enter_context(ExitStack())
        if not (flash / "main.py").exists():
            (flash / "main.py").write_bytes((PACKAGE / "main.py").read_bytes())
        if settings:
            (flash / "settings.toml").write_text(settings)
        self.boot()

    def boot(self, cause=_POWER_ON):
        """Cut the board off wherever it is, and start it again."""
        self._board.close()
        (board_in, rig_out), (rig_in, board_out) = os.pipe(), os.pipe()
        script = Path(__file__).with_name("stand_in_chip.py")
        command = self._command(script, board_in, board_out, self._chip, cause)
        self._in = self._board.enter_context(open(rig_in, "rb"))  # noqa: SIM115
        self._out = self._board.enter_context(open(rig_out, "wb", buffering=0))  # noqa: SIM115
        self._process = subprocess.Popen(
            **command, cwd=self._flash, pass_fds=(board_in, board_out), stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        )
        self._board.enter_context(self._process)
        self._board.callback(self._process.kill)
        os.close(board_in)
        os.close(board_out)
        self._booted_s, self._bauds, self._is_waiting, self._reset_cause = self.now_s, {}, False, None

    def broadcast(self, frames):
        self._radio.send(frames, RADIO_BAUD, self.now_s)

    def transmit(self, packet):
        """By LoRa."""
        self._packets.append(packet)

    def order(self, order):
        """Have the chip suffer "ctrl-c" or "hang", find its "wifi", or else run `order` as Python."""
        self._order = order

    def run(self, until_s, stop=lambda: False):
        """`stop` is asked whenever the chip has reported something."""
        while self.now_s < until_s and not stop():
            if self._reset_cause:
                self.boot(self._reset_cause)
            if self._is_waiting:
                self._answer(until_s)
            self._listen()

    def heard(self, from_s=0.0, until_s=math.inf):
        """By a user at 115,200 baud."""
        return b"".join(as_heard(data, baud, 115_200) for at_s, baud, data in self.user if from_s <= at_s < until_s)

    def lit_share(self, from_s, until_s):
        """Of the time that the LED's pin was high."""
        changes = [(at_s, level) for at_s, pin, level in self.events["level"] if pin == WIRES[self._chip][5]]
        ends_s = [at_s for at_s, _ in changes[1:]] + [math.inf]
        spans = zip(changes, ends_s, strict=False)
        high_s = sum(level * max(0, min(end_s, until_s) - max(at_s, from_s)) for (at_s, level), end_s in spans)
        return high_s / (until_s - from_s)

    def _listen(self):
        size = int.from_bytes(self._in.read(4), "big")
        assert size, self._process.stdout.read().decode()
        now_us, events = json.loads(self._in.read(size))
        _, command_pin, out_pin, _, dgps_pin, _ = WIRES[self._chip]
        for at_us, name, *details in events:
            at_s = self._booted_s + at_us / 1e6
            if name == "sent":
                pin, baud, data = *details[:2], bytes.fromhex(details[2])
                if pin == command_pin:
                    self.receiver.hear(data, baud, at_s + 10 * len(data) / baud)
                else:
                    {out_pin: self.user, dgps_pin: self.dgps}[pin].append((at_s, baud, data))
            elif name == "baud":
                self._bauds[details[0]] = details[1]
            else:
                self.events[name].append((at_s, *details))
                self._reset_cause = _WATCHDOG if name == "reset" else self._reset_cause
        self.now_s, self._is_waiting = self._booted_s + now_us / 1e6, True
        while self._second <= self.now_s:
            self.receiver.epoch(self._start_s + self._second, self._second)
            self._second += 1
            for function in self.each_second:
                function()

    def _answer(self, until_s):
        receiver_pin, _, _, radio_pin, _, _ = WIRES[self._chip]
        arrivals = [("lora", packet.hex()) for packet in self._packets]
        for pin, line in ((receiver_pin, self.receiver.line), (radio_pin, self._radio)):
            arrived = line.take(self.now_s)
            if arrived and pin in self._bauds:
                arrivals.append((pin, b"".join(as_heard(data, baud, self._bauds[pin]) for baud, data in arrived).hex()))
        wake_s = min(self._second, self.receiver.line.next_s(), self._radio.next_s(), until_s)
        text = json.dumps([math.ceil(1e6 * (wake_s - self._booted_s)), arrivals, self._order]).encode()
        self._packets, self._order = [], None
        self._out.write(len(text).to_bytes(4, "big") + text)
