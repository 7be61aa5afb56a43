"""The inverse of `firmware_host.bits.BitReader`."""


class BitWriter:
    """Appends fields, most significant bit first. Each method refuses a value that does not fit."""

    def __init__(self) -> None:
        self.length = 0
        self._value = 0

    def unsigned(self, value: int, width: int) -> None:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit in {width} unsigned bits")
        self._value = self._value << width | int(value)
        self.length += width

    def signed(self, value: int, width: int) -> None:
        if not -(1 << width - 1) <= value < 1 << width - 1:
            raise ValueError(f"{value} does not fit in {width} signed bits")
        self.unsigned(int(value) % (1 << width), width)

    def golomb(self, value: int, order: int) -> None:
        if value < 0:
            raise ValueError(f"{value} has no Exp-Golomb code")
        shifted = int(value) + (1 << order)
        self.unsigned(shifted, 2 * shifted.bit_length() - order - 1)

    def to_bytes(self) -> bytes:
        """Padded with zeros to a whole byte."""
        return (self._value << -self.length % 8).to_bytes((self.length + 7) // 8)
