"""The set-up of a MediaTek receiver, by PMTK sentences. None of these writes to its flash."""

from firmware_host import sentence

if False:  # for type checkers
    from firmware_host.dialogue import Dialogue

PROBE = sentence.framed("PMTK605")  # asks for the firmware's release
ANSWER = b"$PMTK705,"

# PMTK314 and PMTK514 give each sentence's interval in fixes, 0 for off: GLL, RMC, VTG, GGA, GSA, GSV and others.
_FACTORY_INTERVALS = ["0", "1", "1", "1", "1", "5"] + ["0"] * 13
_NEEDED = 1, 3, 4, 5
_DONE = "3"  # in PMTK001; 0 is an invalid command, 1 an unsupported one, and 2 one that failed


class Receiver:
    """Made from the answer to PROBE. Each of its steps gives True if acknowledged, False if refused, else None."""

    has_baud = True

    def __init__(self, dialogue: "Dialogue", release: bytes) -> None:
        self._dialogue = dialogue
        self.name = b"MediaTek " + sentence.fields(release)[1].encode()

    def change_baud(self, baud: int) -> None:
        """PMTK251 is not acknowledged."""
        self._dialogue.tell(sentence.framed(f"PMTK251,{baud}"))

    def configure(self, baud: int | None, raw: bool, rtcm2: bool) -> "list[tuple[str, bool | None]]":
        """Each step's name and result. These receivers give no pseudoranges."""
        present = self._dialogue.ask(sentence.framed("PMTK414"), (b"$PMTK514,",), 2)
        intervals = sentence.fields(present)[1:] if present else []
        if len(intervals) <= max(_NEEDED):
            intervals = list(_FACTORY_INTERVALS)
        for at in _NEEDED:
            if intervals[at] == "0":
                intervals[at] = "1"
        return [
            ("NMEA output", self._acknowledged("314", ",".join(intervals))),
            ("SBAS off", self._acknowledged("313", "0")),
            ("RTCM 2 input" if rtcm2 else "DGPS off", self._acknowledged("301", "1" if rtcm2 else "0")),
        ]

    def _acknowledged(self, number: str, arguments: str) -> bool | None:
        answer = self._dialogue.ask(sentence.framed(f"PMTK{number},{arguments}"), (f"$PMTK001,{number},".encode(),))
        return sentence.fields(answer)[2] == _DONE if answer else None
