"""Sets from an SX126x or SX127x modem, through micropython-lib's `lora-sync` and the chip's own driver package."""

import lora  # type: ignore[import-not-found]
from machine import Pin, SoftSPI

from firmware_host import ticks

if False:  # for type checkers
    from typing import Any

_RETRY_MS = 10_000
_SPI_HZ = 500_000
_FAULTS = OSError, RuntimeError  # the drivers raise RuntimeError for a chip that does not answer


def open_modem(settings: "dict[str, Any]") -> "Any":
    """The driver's object, which can also `send`. SPI is done in software, so any pins serve; the traffic is slight."""
    chip = settings["lora_chip"]
    sck, mosi, miso = Pin(settings["lora_sck_pin"]), Pin(settings["lora_mosi_pin"]), Pin(settings["lora_miso_pin"])
    radio = {"freq_khz": settings["lora_khz"], "sf": settings["lora_spreading"], "bw": settings["lora_bandwidth_khz"]}
    options: dict[str, Any] = {"lora_cfg": radio}
    if settings["lora_reset_pin"] is not None:
        options["reset"] = Pin(settings["lora_reset_pin"], Pin.OUT, value=1)
    if chip.startswith("SX126"):
        options["busy"] = Pin(settings["lora_busy_pin"], Pin.IN)
        options["dio3_tcxo_millivolts"] = settings["lora_tcxo_mv"]
    spi = SoftSPI(baudrate=_SPI_HZ, sck=sck, mosi=mosi, miso=miso)
    return getattr(lora, chip)(spi, Pin(settings["lora_cs_pin"], Pin.OUT, value=1), **options)


class LoraLink:
    """A port that gives one packet at a time. `faults` counts damaged packets and failures of the modem.

    A modem that fails is opened again, so the bridge goes on without it.
    """

    def __init__(self, settings: "dict[str, Any]") -> None:
        if not hasattr(lora, settings["lora_chip"]):
            raise ImportError(f"install lora-sync and lora-{settings['lora_chip'][:5].lower()}x")
        self.faults, self.report = 0, ""
        self._settings, self._modem = settings, None
        self._failed_ms: int | None = None

    def read(self, size: int) -> bytes | None:
        """A packet has at most 255 bytes, and comes whole whatever `size` is."""
        if self._failed_ms is not None and ticks.since_ms(self._failed_ms) < _RETRY_MS:
            return None
        try:
            return self._poll(self._modem or self._open())
        except _FAULTS as error:
            self._modem, self._failed_ms = None, ticks.now_ms()
            self.faults, self.report = self.faults + 1, f"the LoRa modem fails: {error}"
            return None

    def _open(self) -> "Any":
        modem = self._modem = open_modem(self._settings)
        self._failed_ms, self.report = None, f"LoRa is listening at {self._settings['lora_khz']} kHz"
        modem.start_recv(continuous=True)
        return modem

    def _poll(self, modem: "Any") -> bytes | None:
        packet = modem.poll_recv()  # True while it waits, and False if it has stopped
        self.faults, modem.crc_errors = self.faults + modem.crc_errors, 0
        if packet is False:
            modem.start_recv(continuous=True)
        return None if isinstance(packet, bool) else packet
