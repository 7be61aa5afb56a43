"""The bridge on a Raspberry Pi Pico or an ESP32. Copy this file to the board's root, as it is.

Its choices come from settings.toml beside it. docs/guides/guide-firmware.md has the wiring.
"""

import gc
import sys

from firmware_host import led, presets, settings, ticks

# The defaults of five settings, for a program that imports this module. settings.toml overrides them.
RECEIVER_BAUD, RADIO_BAUD = 115_200, 9600
RECEIVER_MODEL: str | None = "klobuchar"
KEY: bytes | None = None
RTCM2_TYPE: int | None = None

# Every module is imported here, each after those that it needs. Imported at first use, far down a chain of calls, it
# could overflow an RP2040's 8 KB stack, which raises no exception and corrupts the heap.
_MODULES = (
    "signals clock site sky sentence epoch splitter bridge ray spline satellite_terms fourier klobuchar "
    "klobuchar_terms fallback orbits least_squares locate subframes ubx msm rtcm3 projection nmea gaps relay "
    "status store uarts watchdog board"
)


def main() -> None:
    machine = getattr(sys.implementation, "_machine", sys.platform)
    light = None
    try:
        defaults = {
            "receiver_baud": RECEIVER_BAUD,
            "radio_baud": RADIO_BAUD,
            "receiver_model": RECEIVER_MODEL,
            "key": KEY,
            "rtcm2": RTCM2_TYPE or 0,
        }
        chosen = settings.load(machine, defaults)
        light = led.Led(chosen["led_pin"], chosen["led_inverted"])
        for name in _MODULES.split() + _optional_modules(chosen):
            gc.collect()  # objects never move, so those made amid the last import's garbage would split the heap
            try:  # noqa: SIM105 (MicroPython has no contextlib)
                __import__("firmware_host." + name)
            except ImportError:  # a protocol's modules may have been deleted, to save room
                pass
        from firmware_host.board import IDLE_MS, Board

        board = Board(chosen, light)
    except (ValueError, ImportError, MemoryError) as error:
        _refuse(f"{type(error).__name__}: {error}", light, machine)
        return
    try:
        while True:
            is_busy = board.relay.step()
            board.tend()
            if not is_busy:
                ticks.sleep_ms(IDLE_MS)
    except KeyboardInterrupt:
        board.watchdog.excuse_next_run()
        raise


def _optional_modules(chosen: dict) -> list[str]:
    names = ["authentication"] if chosen["key"] else []
    if chosen["rtcm2"]:
        names.append("rtcm2")
    if chosen["configure"]:
        names += ["dialogue", "ublox_setup", "mediatek_setup", "receiver_setup"]
    return names + {"lora": ["lora_link"], "ntrip": ["dns", "ntrip_link"]}.get(chosen["link"], [])


def _refuse(cause: str, light: led.Led | None, machine: str) -> None:
    """To run on with other settings than were meant might be to run without the key, or on the wrong pins."""
    board = presets.board_named(machine)
    if light is None and board:  # the preset's pin, as the settings are not to be had
        usual = presets.preset(board)
        light = led.Led(usual["led_pin"], usual["led_inverted"])
    while True:
        print("ionocorr cannot start.", cause)
        for _ in range(200):
            if light:
                light.show(led.FAULT)
            ticks.sleep_ms(25)


if __name__ == "__main__":
    main()
