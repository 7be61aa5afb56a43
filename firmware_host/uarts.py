"""A board's UARTs as ports.

A bridge has four lines, and a small chip two UARTs, each with one baud rate. The line to the receiver must run at the
receiver's rate, and is seldom used. So the receiver's UART serves it too: its transmitter moves between two pins.
"""

import sys

from machine import UART, Pin

from firmware_host import ticks

if False:  # for type checkers
    from typing import Any

_BITS_PER_BYTE = 10


class Port:
    """Reading never waits. `overruns` counts the times that the buffer was found full, and so bytes were lost."""

    def __init__(self, number: int, baud: int, rx_pin: int, tx_pin: int, rx_bytes: int, tx_bytes: int) -> None:
        self.baud, self.overruns = baud, 0
        self._rx_pin, self._tx_pin, self._rx_bytes, self._tx_bytes = rx_pin, tx_pin, rx_bytes, tx_bytes
        self._uart: Any = UART(number, baud, **self._options())
        self.write = self._uart.write

    def read(self, size: int) -> bytes | None:
        waiting = self._uart.any()  # asked for more, an RP2040 would wait for as long as bytes keep coming
        if waiting >= self._rx_bytes - 1:
            self.overruns += 1
        return self._uart.read(min(size, waiting)) if waiting else None

    def _options(self) -> "dict[str, Any]":
        """Some versions of MicroPython forget whatever `init` is not given."""
        rx = Pin(self._rx_pin)
        return {"rx": rx, "tx": Pin(self._tx_pin), "rxbuf": self._rx_bytes, "txbuf": self._tx_bytes, "timeout": 0}


class ReceiverPort(Port):
    """It reads the receiver. It writes to the user, or after `aim(True)` to the receiver, if that line is wired."""

    def __init__(self, number: int, baud: int, rx_pin: int, out_pin: int, command_pin: int | None) -> None:
        self._pins = out_pin, out_pin if command_pin is None else command_pin
        # The buffers last 0.7 and 0.35 s at 115,200 baud. Starting on the command pin has the chip check that pin.
        super().__init__(number, baud, rx_pin, self._pins[1], 8192, 4096)
        self.aim(False)
        self.set_baud(baud)  # and this, the other

    def is_sent(self) -> bool:
        return self._uart.txdone()

    def set_baud(self, baud: int) -> None:
        self._drain()
        self.baud = baud
        self._uart.init(baud, **self._options())

    def aim(self, at_receiver: bool) -> None:
        """An ESP32 drops the input that has not been read, so call this while the receiver is quiet."""
        before, self._tx_pin = self._tx_pin, self._pins[1 if at_receiver else 0]
        if before != self._tx_pin:
            self._drain()
            if sys.platform == "rp2":  # where `init` may allocate new buffers
                Pin(self._tx_pin, Pin.ALT, alt=Pin.ALT_UART)
            else:
                self._uart.init(self.baud, **self._options())
            Pin(before, Pin.OUT, value=1)  # an idle line is high

    def sending_ms(self, size: int) -> int:
        return 1000 * _BITS_PER_BYTE * size // self.baud + 1

    def _drain(self) -> None:
        self._uart.flush()
        ticks.sleep_ms(self.sending_ms(2))  # an RP2040's `flush` returns while the last byte is still going out
