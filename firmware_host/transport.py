"""The RTCM 3 transport layer (RTCM 10403, section 4): preamble, 10-bit length, payload, CRC-24Q."""

from array import array

PREAMBLE = 0xD3
OVERHEAD_BYTES = 6


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc <<= 1
        if crc >> 24:
            crc ^= 0x1864CFB
    return crc


_CRC_TABLE = array("i", map(_crc_of_byte, range(256)))


def crc24q(data: bytes | bytearray | memoryview) -> int:
    """Zero for a whole, undamaged frame."""
    crc, table = 0, _CRC_TABLE
    for byte in data:
        crc = ((crc & 0xFFFF) << 8) ^ table[(crc >> 16) ^ byte]
    return crc


def frame(payload: bytes) -> bytes:
    """`payload`, of at most 1,023 bytes, as one frame."""
    head = bytes((PREAMBLE, len(payload) >> 8, len(payload) & 255)) + payload
    return head + crc24q(head).to_bytes(3, "big")
