"""The bridge on a Raspberry Pi Pico or an ESP32. Copy this file to the board's root and set the values below.

| Wire, at 3.3 V, with all grounds joined | Pico | ESP32  |
|-----------------------------------------|------|--------|
| from the receiver's TX                  | GP1  | GPIO26 |
| corrected stream, to the user's RX      | GP0  | GPIO27 |
| from the radio's TX                     | GP5  | GPIO32 |
| RTCM 2, to the receiver's DGPS input    | GP4  | GPIO33 |
"""

import sys
import time

from machine import UART, Pin

from firmware_host.bridge import Bridge
from firmware_host.corrector import Corrector
from firmware_host.relay import Relay
from firmware_host.store import Store

RECEIVER_BAUD, RADIO_BAUD = 115_200, 9600
RECEIVER_MODEL = "klobuchar"  # what the receiver takes out of its NMEA fixes by itself: "klobuchar" or "none"
KEY = None  # the broadcast's key, as bytes, to refuse frames that are not signed with it
RTCM2_TYPE = None  # 1 or 9, for a receiver with a DGPS input

# The number, RX pin and TX pin of each UART.
FIRST, SECOND = ((1, 26, 27), (2, 32, 33)) if sys.platform == "esp32" else ((0, 1, 0), (1, 5, 4))


def main() -> None:
    uart, rx, tx = FIRST
    receiver = UART(uart, RECEIVER_BAUD, rx=Pin(rx), tx=Pin(tx), rxbuf=8192, txbuf=4096, timeout=0)
    uart, rx, tx = SECOND
    radio = UART(uart, RADIO_BAUD, rx=Pin(rx), tx=Pin(tx), rxbuf=1024, txbuf=512, timeout=0)
    bridge, rtcm2 = Bridge(Corrector(KEY), RECEIVER_MODEL), None
    if RTCM2_TYPE:
        from firmware_host.rtcm2 import Rtcm2

        rtcm2 = Rtcm2(bridge, RTCM2_TYPE)
    relay = Relay(bridge, receiver, receiver, radio, Store(bridge.corrector), rtcm2, radio)
    while True:
        if not relay.step():
            time.sleep_ms(2)


if __name__ == "__main__":
    main()
