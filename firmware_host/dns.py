"""A host's IPv4 address, asked of a name server (RFC 1035, section 4.1).

`socket.getaddrinfo` waits for its answer, which can outlast both the UART's buffer and the watchdog. These do not wait.
"""

from struct import pack, unpack_from

PORT = 53
_A_RECORD = _INTERNET = 1
_RECURSION_DESIRED = 0x0100


def is_address(host: str) -> bool:
    parts = host.split(".")
    return len(parts) == 4 and all(part.isdigit() for part in parts)


def question(host: str, tag: int) -> bytes:
    labels = [label.encode() for label in host.rstrip(".").split(".")]
    if not all(0 < len(label) < 64 for label in labels):
        raise ValueError("not a host name")
    name = b"".join([bytes((len(label),)) + label for label in labels]) + b"\x00"
    return pack(">6H", tag, _RECURSION_DESIRED, 1, 0, 0, 0) + name + pack(">HH", _A_RECORD, _INTERNET)


def address_in(answer: bytes, asked: bytes) -> str | None:
    """The first address in the answer to the question `asked`; None if it has none, or is damaged."""
    if len(answer) < len(asked) or answer[:2] != asked[:2]:
        return None
    at = len(asked)  # an answer repeats its question
    for _ in range(unpack_from(">H", answer, 6)[0]):
        while at < len(answer) and 0 < answer[at] < 0xC0:  # a name's labels, up to a zero or a two-byte pointer
            at += 1 + answer[at]
        at += 2 if at < len(answer) and answer[at] else 1
        if at + 10 > len(answer):
            return None
        kind, _, _, size = unpack_from(">HHIH", answer, at)
        at += 10 + size
        if kind == _A_RECORD and size == 4 and at <= len(answer):
            return ".".join([str(byte) for byte in answer[at - 4 : at]])
    return None
