"""The board's settings, from `name = value` lines: a small part of TOML. docs/reference/board.md lists them."""

import json

from firmware_host.presets import BOARDS, board_named, preset

if False:  # for type checkers
    from typing import Any

PATH = "settings.toml"
_MAX_FILE_BYTES = 8192
_BAUDS = range(1200, 2_000_001)
_PINS = range(64)
_SWITCH = True, False

# By name: the default, and the values allowed; `str` allows any text. Pins have their defaults in `presets`.
_SETTINGS: "dict[str, tuple[Any, Any]]" = {
    "version": (1, (1,)),
    "board": (None, BOARDS),
    "receiver_baud": (115_200, _BAUDS),
    "configure": (True, _SWITCH),
    "raw": (True, _SWITCH),
    "receiver_model": ("klobuchar", ("klobuchar", "none", "other")),
    "keep_uncorrected": (False, _SWITCH),
    "fallback": (True, _SWITCH),
    "rtcm2": (0, (0, 1, 9)),
    "status_seconds": (10, range(3601)),
    "watchdog": (True, _SWITCH),
    "key": (None, str),
    "link": (None, ("serial", "lora", "ntrip", "none")),
    "radio_baud": (9600, _BAUDS),
    "lora_chip": ("SX1262", ("SX1261", "SX1262", "SX1276", "SX1277", "SX1278", "SX1279")),
    "lora_khz": (None, range(137_000, 1_020_001)),
    "lora_spreading": (7, range(7, 13)),
    "lora_bandwidth_khz": (125, (125, 250, 500)),
    "lora_tcxo_mv": (None, range(1600, 3301)),
    "wifi_name": (None, str),
    "wifi_password": ("", str),
    "ntrip_host": (None, str),
    "ntrip_port": (2101, range(1, 65_536)),
    "ntrip_mountpoint": ("IONO", str),
    "ntrip_user": (None, str),
    "ntrip_password": ("", str),
    "receiver_uart": (None, range(8)),
    "radio_uart": (None, range(8)),
    "led_inverted": (None, _SWITCH),
}
_NEEDED = {
    "serial": ("radio_uart", "radio_pin", "dgps_pin"),
    "lora": ("lora_khz", "lora_sck_pin", "lora_mosi_pin", "lora_miso_pin", "lora_cs_pin"),
    "ntrip": ("wifi_name", "ntrip_host"),
    "none": (),
}
_OPTIONAL_PINS = "command_pin", "led_pin", "lora_reset_pin"  # "none" leaves these unwired
_LEAST_KEY_BYTES = 16


def load(machine: str, defaults: "dict[str, Any]", path: str = PATH) -> "dict[str, Any]":
    """Every setting by name: the file's, else that of `defaults`, else the usual one. The file may be missing.

    `machine` is MicroPython's description of the board. Raises ValueError, with the line where there is one.
    """
    try:
        with open(path, "rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        if error.args[0] != 2:  # ENOENT
            raise ValueError(f"{path} cannot be read") from None
        content = b""
    try:
        return _completed(_parsed(content), machine, defaults)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _text(content: bytes) -> str:
    """UTF-8, or the UTF-16 that some Windows programs write, for which MicroPython has no decoder."""
    if len(content) > _MAX_FILE_BYTES:
        raise ValueError(f"over {_MAX_FILE_BYTES} bytes long")
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        low = 0 if content[0] == 0xFF else 1
        return "".join([chr(content[at + low] | content[at + 1 - low] << 8) for at in range(2, len(content) - 1, 2)])
    try:
        return content[3 if content.startswith(b"\xef\xbb\xbf") else 0 :].decode()
    except UnicodeError:
        raise ValueError("not UTF-8 text") from None


def _parsed(content: bytes) -> "dict[str, Any]":
    """A value is never quoted in an error, since it may be a password."""
    given: dict[str, Any] = {}
    pins = [name for name in preset(BOARDS[0]) if name.endswith("_pin")]
    for number, line in enumerate(_text(content).replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1):
        line = line.strip()
        if not line or line[0] == "#":
            continue
        name, equals, rest = line.partition("=")
        name = name.strip().lower()
        try:
            if not equals:
                raise ValueError("write it as name = value")
            if name not in _SETTINGS and name not in pins:
                raise ValueError(f"there is no setting {name}")
            if name in given:
                raise ValueError(f"{name} is given twice")
            allowed = _PINS if name in pins else _SETTINGS[name][1]
            given[name] = _checked(name, _value(rest.strip(), allowed is str), allowed)
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    return given


def _value(text: str, is_free_text: bool) -> "Any":
    quote = text[:1]
    if quote in ('"', "'"):
        end = 1
        while end < len(text) and text[end] != quote:
            if quote == '"' and text[end] == "\\":
                end += 1
                if text[end : end + 1] not in '"\\bfnrtu':  # MicroPython's `json` would drop it without a word
                    raise ValueError("a backslash must be doubled, or the text put in single quotes")
            end += 1
        if end >= len(text) or text[end + 1 :].strip()[:1] not in ("", "#"):
            raise ValueError("the quotes do not match")
        return json.loads(text[: end + 1]) if quote == '"' else text[1:end]
    if is_free_text:  # a password may hold a # or be all digits, so to guess would be to misread it
        raise ValueError("put the text in quotes")
    word = text.partition("#")[0].strip()
    if word.replace("_", "").isdigit():
        return int(word.replace("_", ""))
    return {"true": True, "false": False}.get(word.lower(), word)


def _checked(name: str, value: "Any", allowed: "Any") -> "Any":
    if allowed is str or (name == "led_pin" and value == "LED"):
        return value
    if name in _OPTIONAL_PINS and value == "none":
        return None
    if isinstance(allowed, range):
        if type(value) is int and allowed.start <= value < allowed.stop:
            return value
        raise ValueError(f"{name} must be a number from {allowed.start} to {allowed.stop - 1}")
    for choice in allowed:
        if type(choice) is type(value) and str(choice).lower() == str(value).lower():
            return choice
    raise ValueError(f"{name} must be one of " + ", ".join([json.dumps(choice) for choice in allowed]))


def _completed(given: "dict[str, Any]", machine: str, defaults: "dict[str, Any]") -> "dict[str, Any]":
    board = given.get("board") or board_named(machine)
    if board is None:
        raise ValueError(f"{machine} has no preset; set board to the nearest of {', '.join(BOARDS)}, and the pins")
    settings = {name: entry[0] for name, entry in _SETTINGS.items()}
    for layer in (preset(board), defaults, given, {"board": board}):
        settings.update(layer)
    if settings["link"] is None and (settings["lora_khz"] or settings["ntrip_host"] or settings["wifi_name"]):
        raise ValueError('say which link to use: link = "lora" or "ntrip"')
    link = settings["link"] = settings["link"] or ("none" if settings["radio_uart"] is None else "serial")
    if link == "serial" and settings["radio_uart"] is None:
        raise ValueError(f'an {board} has no UART left for a serial radio; set link to "lora" or "ntrip"')
    for name in _NEEDED[link]:
        if settings[name] is None:
            raise ValueError(f'link = "{link}" needs {name}')
    if "key" in given:
        settings["key"] = given["key"].strip().encode()  # as the server reads its key file
        if len(settings["key"]) < _LEAST_KEY_BYTES:
            raise ValueError(f"the key must have at least {_LEAST_KEY_BYTES} characters")
    _check_wiring(settings)
    return settings


def uses_second_uart(settings: "dict[str, Any]") -> bool:
    """It hears a serial radio, and sends RTCM 2 to a receiver's separate DGPS input."""
    is_wired = all(settings[name] is not None for name in _NEEDED["serial"])
    return is_wired and (settings["link"] == "serial" or bool(settings["rtcm2"]))


def _check_wiring(settings: "dict[str, Any]") -> None:
    names = ["receiver_pin", "command_pin", "out_pin", "led_pin"]
    if uses_second_uart(settings):
        names += ["radio_pin", "dgps_pin"]
        if settings["radio_uart"] == settings["receiver_uart"]:
            raise ValueError("receiver_uart and radio_uart are the same")
    elif settings["rtcm2"] and settings["command_pin"] is None:
        raise ValueError("rtcm2 needs command_pin")
    if settings["link"] == "lora":
        names += sorted(name for name in settings if name.startswith("lora_") and name.endswith("_pin"))
    users: dict[Any, str] = {}
    for name in names:
        pin = settings[name]
        if pin is not None and pin in users:
            raise ValueError(f"{users[pin]} and {name} are both {pin}")
        users[pin] = name
