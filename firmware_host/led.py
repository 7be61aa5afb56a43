"""The state of a board, on one LED."""

from machine import Pin

from firmware_host import ticks

# A pattern lasts 2 s: a character for each eighth of a second.
FAULT = "1010101010101010"
PATTERNS = {  # by the source in use
    "spline": "1111111111111111",
    "forecast": "1111111111110000",
    "fourier": "1111000011110000",
    "klobuchar": "1010000000000000",
    "none": "1000000000000000",
}
_STEP_MS = 125


class Led:
    """With no `pin` it does nothing. An `inverted` LED lights when its pin is low."""

    def __init__(self, pin: int | str | None, inverted: bool = False) -> None:
        try:
            self._pin = None if pin is None else Pin(pin, Pin.OUT, value=inverted)
        except ValueError:
            if pin != "LED":  # which many RP2040 boards lack
                raise
            self._pin = None
        self._inverted, self._is_lit = inverted, False

    def show(self, pattern: str) -> None:
        """Call it often. It allocates nothing, so it works on a full heap."""
        is_lit = pattern[ticks.now_ms() // _STEP_MS % len(pattern)] == "1"
        if self._pin and is_lit != self._is_lit:  # on a Pico W, each change is a message to the Wi-Fi chip
            self._is_lit = is_lit
            self._pin.value(is_lit != self._inverted)
