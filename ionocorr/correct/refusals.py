"""Why nothing in a receiver's file could be corrected, with what the orbits or the sets do cover."""

from ionocorr.errors import InputError
from ionocorr.geodesy.orbits import Orbits
from ionocorr.inputs.spans import orbits_span_text, span_text
from ionocorr.sets.collection import Sets, noun_of, what_is_covered


def no_orbits(orbits: Orbits, first_s: float, last_s: float, name: str) -> InputError:
    """The error for observations of which no satellite has an orbit."""
    if not orbits:
        return InputError("the satellites' orbits are needed: give a navigation or SP3 file with --nav", name)
    return InputError(
        f"none of its satellites has an orbit: it runs from {span_text(first_s, last_s)}, "
        f"and the orbits given from {orbits_span_text(orbits)}",
        name,
    )


def not_covered(sets: Sets, first_s: float, last_s: float, lat_deg: float, lon_deg: float, name: str) -> InputError:
    """The error for data that no set applies to."""
    return InputError(
        f"no {noun_of(sets)} covers it: it runs from {span_text(first_s, last_s)} at latitude {lat_deg:.1f}, "
        f"longitude {lon_deg:.1f}. {what_is_covered(sets)}",
        name,
    )


def no_delays(sets: Sets, first_s: float, last_s: float, lat_deg: float, lon_deg: float, name: str) -> InputError:
    """The error for pseudoranges that get no delay. A Fourier set may cover them and yet hold position errors alone."""
    during = sets.between(first_s, last_s + 1)
    if during.regions() and not during.gives_delays():
        return InputError(
            "its pseudoranges need delays, and the Fourier set holds only position errors, for NMEA, GPX and CSV "
            "tracks. `ionocorr fit --method fourier` gives both, without `--preset published`",
            name,
        )
    return not_covered(sets, first_s, last_s, lat_deg, lon_deg, name)
