"""All that runs beside the receiver, on MicroPython and CPython alike."""
