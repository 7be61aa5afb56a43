"""The board's settings file."""

import tomllib

import pytest

from firmware_host import presets, settings
from tests.support.board import PACKAGE

PICO = "Raspberry Pi Pico W with RP2040"
TEXT = """# In the barn
link = "ntrip"   # over Wi-Fi
wifi_name = 'Café "Zoë" \\ 2'
wifi_password = "0123 #4=\\"5\\\\"
ntrip_host = "caster.example"
ntrip_port = 2_102
fallback = false
led_pin = 25
"""


@pytest.fixture
def load(tmp_path):
    def loaded(content, machine=PICO, **defaults):
        (tmp_path / "settings.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return settings.load(machine, defaults, str(tmp_path / "settings.toml"))

    return loaded


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" = ", "\t=\t").replace("\n", " \r\n\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        b"\xfe\xff" + TEXT.encode("utf-16-be"),
        TEXT.replace("fallback = false", "Fallback=False").replace('"ntrip"', "NTRIP"),
    ],
)
def test_a_file_means_what_it_does_to_tomllib_however_it_was_saved(load, content):
    assert load(content) == load("") | tomllib.loads(TEXT)


def test_with_no_file_the_wires_are_the_released_ones_and_main_gives_the_defaults(load, tmp_path):
    names = "receiver_uart", "receiver_pin", "out_pin", "radio_uart", "radio_pin", "dgps_pin"
    for machine, wires in ((PICO, [0, 1, 0, 1, 5, 4]), ("Generic ESP32 module with ESP32", [1, 26, 27, 2, 32, 33])):
        chosen = settings.load(machine, {"radio_baud": 1200}, str(tmp_path / "none"))
        assert ([chosen[name] for name in names], chosen["radio_baud"], chosen["link"]) == (wires, 1200, "serial")
    assert load("radio_baud = 2400", radio_baud=1200)["radio_baud"] == 2400
    assert load('key = " a key of sixteen bytes "')["key"] == b"a key of sixteen bytes"


def test_the_chip_is_told_from_micropythons_description(load):
    assert load("", "Raspberry Pi Pico2 with RP2350")["board"] == "pico"
    assert load("", "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3")["board"] == "esp32s3"
    assert load("", "LOLIN_S2_MINI with ESP32-S2FN4R2")["board"] == "esp32s2"
    assert load("", "LOLIN_C3_MINI with ESP32-C3FH4")["board"] == "esp32c3"
    assert load("", "TinyPICO with ESP32-PICO-D4")["board"] == "esp32"
    assert load("", "ESP32C3 module with ESP32C3")["link"] == "none"
    assert load('board = "esp32c6"', "ESP32C5 module with ESP32C5")["board"] == "esp32c6"
    with pytest.raises(ValueError, match="ESP32C5 has no preset"):
        load("", "ESP32C5 module with ESP32C5")


@pytest.mark.parametrize("board", presets.BOARDS)
def test_no_preset_uses_a_pin_twice(load, board):
    assert load(f'board = "{board}"\nlink = "lora"\nlora_khz = 868100\nrtcm2 = 1')["board"] == board


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n[radio]", "line 2: write it as name = value"),
        ("raw = true\nraw = false", "line 2: raw is given twice"),
        ("raw = 1", "raw must be one of true, false"),
        ("rtcm2 = true", "rtcm2 must be one of 0, 1, 9"),
        ("receiver_baud = 115,200", "receiver_baud must be a number from 1200 to 2000000"),
        ("lora_khz = 868.1", "lora_khz must be a number from 137000"),
        ("wifi_password = secret", "put the text in quotes"),
        ('wifi_password = "secret', "the quotes do not match"),
        ('wifi_password = "secret\\q"', "line 1: a backslash"),
        ('key = "secret"', "at least 16 characters"),
        ("lora_khz = 868100", "say which link to use"),
        ('link = "lora"', "needs lora_khz"),
        ('link = "serial"\nboard = "esp32c3"', "no UART left"),
        ("led_pin = 4", "led_pin and dgps_pin are both 4"),
        ("radio_uart = 0", "are the same"),
        ('board = "esp32s2"\nrtcm2 = 1\ncommand_pin = "none"', "rtcm2 needs command_pin"),
        ("version = 2", "version must be one of 1"),
        ('wifi_name = "Café"'.encode("latin-1"), "not UTF-8"),
        ("#" * 9000, "over 8192 bytes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_named_and_no_secret_is_shown(load, content, cause):
    with pytest.raises(ValueError, match=r"settings\.toml") as caught:
        load(content)
    assert cause in str(caught.value)
    assert "secret" not in str(caught.value).partition(".toml")[2]


def test_the_reference_lists_every_setting_and_each_preset(load):
    page = (PACKAGE.parent / "docs/reference/board.md").read_text()
    assert not [name for name in load("") if f"`{name}`" not in page]
    for name in presets.preset("pico"):
        cells = [str(presets.preset(board)[name]).replace("None", "-").lower() for board in presets.BOARDS]
        assert f"| `{name}` | {' | '.join(cells)} |" in page.lower()
