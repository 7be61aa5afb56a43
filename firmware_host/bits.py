"""Bit fields, most significant bit first, as RTCM packs them."""


class BitReader:
    """Reads fields in turn from bit `position` on. Reading past the end raises IndexError."""

    def __init__(self, data: bytes | bytearray | memoryview, position: int = 0) -> None:
        self.data = data
        self.position = position

    def unsigned(self, width: int) -> int:
        """No intermediate value is wider than the field, so up to 30 bits stay small integers on a board."""
        data, position, value = self.data, self.position, 0
        self.position += width
        while width:
            left = 8 - (position & 7)
            take = left if left < width else width
            value = (value << take) | ((data[position >> 3] >> (left - take)) & ((1 << take) - 1))
            position += take
            width -= take
        return value

    def signed(self, width: int) -> int:
        """Two's complement."""
        value = self.unsigned(width)
        return value - (1 << width) if value >> (width - 1) else value

    def golomb(self, order: int) -> int:
        """An Exp-Golomb code: each leading zero doubles the range, which starts at 2**order."""
        width = order
        while not self.unsigned(1):
            width += 1
            if width > 28:
                raise ValueError("code too long")
        return (1 << width) - (1 << order) + self.unsigned(width)
