"""All that runs beside the receiver, on MicroPython and CPython alike."""

from firmware_host.corrector import Corrector

__all__ = ["Corrector"]
