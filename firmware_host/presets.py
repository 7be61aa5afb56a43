"""Default pins for each chip. They avoid its flash, USB and console pins, and the levels that it reads at a reset.

An RP2040's UART has four possible TX pins, so `out_pin` and `command_pin` must be two of those. The ESP32-S2 and C3
have one UART beside the console's; the C6's second is its low-power UART, whose pins are fixed.
"""

BOARDS = "pico", "esp32", "esp32s2", "esp32s3", "esp32c3", "esp32c6"

# fmt: off
_PRESETS = (
    #                   pico   esp32  s2    s3    c3    c6
    ("receiver_uart",   0,     1,     1,    1,    1,    1),
    ("receiver_pin",    1,     26,    4,    4,    0,    0),
    ("command_pin",     16,    25,    6,    6,    3,    2),
    ("out_pin",         0,     27,    5,    5,    1,    1),
    ("radio_uart",      1,     2,     None, 2,    None, 2),
    ("radio_pin",       5,     32,    None, 7,    None, 4),
    ("dgps_pin",        4,     33,    None, 15,   None, 5),
    ("led_pin",         "LED", 2,     2,    2,    8,    3),
    ("led_inverted",    False, False, False, False, True, False),  # the C3's GPIO8 must not be pulled low at a reset
    ("lora_sck_pin",    10,    18,    12,   12,   4,    19),
    ("lora_mosi_pin",   11,    23,    11,   11,   6,    18),
    ("lora_miso_pin",   12,    19,    13,   13,   5,    20),
    ("lora_cs_pin",     3,     21,    10,   10,   7,    21),
    ("lora_reset_pin",  15,    22,    9,    9,    None, 22),
    ("lora_busy_pin",   2,     4,     8,    8,    10,   23),
)
# fmt: on


def preset(board: str) -> dict:
    column = 1 + BOARDS.index(board)
    return {row[0]: row[column] for row in _PRESETS}


def board_named(description: str) -> str | None:
    """From what MicroPython calls the machine, such as "LOLIN_S2_MINI with ESP32-S2FN4R2". None for an unknown ESP."""
    chip = description.split(" with ")[-1].lower().replace("-", "")
    if not chip.startswith("esp"):
        return "pico"
    if chip[:7] in BOARDS and not chip[7:8].isdigit():  # a C61 is no C6
        return chip[:7]
    is_later_series = chip[6:7].isdigit() and chip[5] in "chps"  # the first series has a D0WD, a PICO-D4 and more
    return "esp32" if chip.startswith("esp32") and not is_later_series else None
