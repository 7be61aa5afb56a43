"""Runs main.py under MicroPython's unix port as if on a chip, in simulated time. `rig.py` is at the wires' far ends.

It keeps a chip's limits: which pins exist and serve which UART, the buffers' sizes, the time that each byte takes,
the interrupts that a flash write holds off, and the watchdog. The rules come from MicroPython's rp2 and esp32 ports.
"""

# ruff: noqa: RUF005, RUF012 (MicroPython cannot unpack into a list)
import builtins
import json
import sys
from binascii import hexlify, unhexlify

FIFO_BYTES = 32
FLASH_US = 200_000  # four sector erases
LOOP_US, BYTE_US = 200, 50  # the board's own work, for a look at a UART and for each byte that is read
TICKS_PERIOD = 1 << 30
# By chip: its UARTs, less the console's; and its pins, less those of its flash, USB, console and boot mode.
CHIPS = {
    "RP2040": ((0, 1), [26, 27, 28, "LED"] + list(range(23))),
    "RP2350": ((0, 1), list(range(30))),  # on a board with no LED
    "ESP32": ((1, 2), [2, 4, 5, 13, 14, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33]),
    "ESP32S2": ((1,), list(range(1, 19)) + list(range(33, 43))),
    "ESP32S3": ((1, 2), [1, 2, 21, 47, 48] + list(range(4, 19))),
    "ESP32C3": ((1,), [0, 1, 3, 4, 5, 6, 7, 8, 10]),
    "ESP32C6": ((1, 2), list(range(8)) + list(range(18, 24))),
}
CHIP = sys.argv[3]
real_open = open
from_rig, to_rig = open(int(sys.argv[1]), "rb"), open(int(sys.argv[2]), "wb")  # noqa: SIM115


class state:
    now_us = wake_us = 0
    fed_us = timeout_us = None
    events, uarts, packets = [], [], []
    driven_by = {}  # by pin, the UART whose transmitter it carries
    is_joinable = False


def tell(*event):
    state.events.append((state.now_us,) + event)


def exchange(room=None):
    text = json.dumps([state.now_us, state.events]).encode()
    state.events = []
    to_rig.write(len(text).to_bytes(4, "big") + text)
    state.wake_us, arrivals, order = json.loads(from_rig.read(int.from_bytes(from_rig.read(4), "big")))
    for pin, data in arrivals:
        if pin == "lora":
            state.packets.append(unhexlify(data))
        for uart in state.uarts:
            if uart.rx == pin:
                uart.receive(unhexlify(data), room)
    if order == "ctrl-c":
        raise KeyboardInterrupt
    if order == "wifi":
        state.is_joinable = True
    elif order == "hang":
        spend(20_000_000)
    elif order:
        exec(order)


def spend(span_us, room=None):
    state.now_us += span_us
    if state.timeout_us and state.now_us - state.fed_us > state.timeout_us:
        tell("reset", "watchdog")
    if state.events or state.now_us >= state.wake_us:
        exchange(room)


class time:
    def ticks_ms():
        return (state.now_us // 1000 - 15_000) % TICKS_PERIOD  # it wraps soon after the start

    def ticks_diff(later, earlier):
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def sleep_ms(span_ms):
        spend(1000 * span_ms)

    def time():
        return state.now_us // 1_000_000


def rp2040_uart(pin, offset):
    """The UART whose TX (`offset` 0) or RX (1) a pin can be."""
    return (pin + 4) >> 3 & 1 if pin % 4 == offset else None


class Pin:
    IN, OUT, ALT, ALT_UART = 0, 1, 3, 2

    def __init__(self, number, mode=None, *, value=None, alt=None):
        if number not in CHIPS[CHIP][1]:
            raise ValueError("invalid pin")
        self.number = number
        if mode is not None:
            uart = state.driven_by.pop(number, None)
            if uart and not uart.txdone():
                tell("lost", "a pin was taken from a UART that was sending")
        if mode == Pin.ALT:
            (state.driven_by[number],) = [uart for uart in state.uarts if uart.number == rp2040_uart(number, 0)]

    def value(self, level):
        tell("level", self.number, int(level))


class UART:
    def __init__(self, number, baud, **options):
        if number not in CHIPS[CHIP][0]:
            raise ValueError("no such UART")
        self.number, self.waiting, self.free_us = number, b"", 0
        state.uarts.append(self)
        self.init(baud, **options)

    def init(self, baud, *, rx, tx, rxbuf, txbuf, timeout):
        pins = rx.number, tx.number
        if CHIP.startswith("RP") and (rp2040_uart(pins[0], 1), rp2040_uart(pins[1], 0)) != (self.number, self.number):
            raise ValueError("bad TX pin")
        if CHIP == "ESP32C6" and self.number == 2 and pins != (4, 5):
            raise ValueError("the low-power UART has fixed pins")
        if not self.txdone():
            tell("lost", "a UART was changed while it was sending")
        self.baud, self.rx, self.rxbuf, self.txbuf, self.waiting = baud, pins[0], rxbuf, txbuf, b""
        state.driven_by[pins[1]] = self
        tell("baud", self.rx, baud)

    def receive(self, data, room):
        room = min(self.rxbuf - len(self.waiting), room or self.rxbuf)
        if len(data) > room:
            tell("lost", f"{len(data) - room} bytes that came to pin {self.rx}")
        self.waiting += data[:room]

    def any(self):
        spend(LOOP_US)
        return len(self.waiting)

    def read(self, size):
        data, self.waiting = self.waiting[:size], self.waiting[size:]
        spend(BYTE_US * len(data))
        return data or None

    def write(self, data):
        room = self.txbuf - max(0, self.free_us - state.now_us) * self.baud // 10_000_000
        data = bytes(data[: max(0, room)])
        self.free_us = max(self.free_us, state.now_us) + len(data) * 10_000_000 // self.baud
        for pin, uart in state.driven_by.items():
            if uart is self and data:
                tell("sent", pin, self.baud, hexlify(data).decode())
        spend(0 if data else 1000)
        return len(data) or None

    def txdone(self):
        return state.now_us >= self.free_us

    def flush(self):
        spend(max(0, self.free_us - state.now_us - 10_000_000 // self.baud))  # the last byte is still going out


class WDT:
    def __init__(self, *, timeout):
        if timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        state.timeout_us = 1000 * timeout
        self.feed()
        tell("watchdog")

    def feed(self):
        state.fed_us = state.now_us


class machine:
    Pin, UART, WDT, SoftSPI = Pin, UART, WDT, dict
    WDT_RESET = 3

    def reset_cause():
        return int(sys.argv[4])

    def reset():
        tell("reset", "asked for")
        spend(0)


class Modem:
    """What the drivers of micropython-lib's `lora` offer. A chip holds one packet, and the next overwrites it."""

    def __init__(self, spi, cs, *, lora_cfg, reset=None):
        self.crc_errors, self.is_listening = 0, False
        tell("modem", lora_cfg)

    def configure(self, lora_cfg):
        tell("modem", lora_cfg)

    def send(self, packet):
        tell("packet", hexlify(packet).decode())

    def start_recv(self, *, continuous):
        self.is_listening = continuous

    def poll_recv(self):
        packets, state.packets = state.packets, []
        if not self.is_listening or not packets:
            return self.is_listening
        if packets[-1] == b"damaged":
            self.crc_errors += 1
            return True
        if packets[-1] == b"brown-out":
            raise RuntimeError("BUSY timeout")
        return packets[-1]


class lora:
    SX1276 = Modem

    def SX1262(spi, cs, *, busy, dio3_tcxo_millivolts, **options):
        return Modem(spi, cs, **options)


class WLAN:
    def __init__(self, interface):
        self.is_asked = False

    def active(self, is_active):
        pass

    def connect(self, name, password):
        self.is_asked = True
        tell("wifi", name, password)

    def disconnect(self):
        self.is_asked = False

    def isconnected(self):
        return self.is_asked and state.is_joinable

    def ifconfig(self):
        return ("127.0.0.1",) * 4


class network:
    STA_IF, WLAN = 0, WLAN


class chip_sys:
    platform = "rp2" if CHIP.startswith("RP") else "esp32"

    class implementation:
        name, _machine = "micropython", "A stand-in with " + CHIP


def flash_open(path, mode="r"):
    file = real_open(path, mode)
    if "w" in mode:
        tell("flash", path)
        spend(0)
        spend(FLASH_US, FIFO_BYTES)
    return file


builtins.open, builtins.print = flash_open, lambda *words: tell("print", " ".join(words))
sys.modules.update(machine=machine, time=time, lora=lora, network=network, sys=chip_sys)
try:
    with real_open("main.py") as source:
        code = compile(source.read(), "main.py", "exec")
    exec(code, {"__name__": "__main__"})
except KeyboardInterrupt:
    tell("prompt")
    while True:
        spend(100_000)
