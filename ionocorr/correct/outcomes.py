"""The bridge's counters, in words."""

from collections.abc import Mapping

from firmware_host import epoch

# Why a message passed unchanged, and what the user can do about it.
UNCHANGED = {
    epoch.NO_SET: "no set covers their time and place",
    epoch.NO_TIME: "the stream gives no date or week (give --date)",
    epoch.NO_PLACE: "the stream gives no position, and none can be solved for (give --position)",
    epoch.NO_DIRECTIONS: (
        "too few satellites have a known direction (pseudoranges need ephemerides, NAV-SAT or GSV in the stream, or "
        "`correct --nav`; fixes need GSA and GSV, or a Fourier set)"
    ),
    epoch.NO_MODEL: (
        "taking the ionosphere out of a fix twice does harm, so say what the receiver has done about it: "
        "--receiver-model klobuchar (most handhelds and phones) or none"
    ),
    epoch.NO_KLOBUCHAR: "the sets do not carry the Klobuchar terms that the receiver applied",
    epoch.WRONG_MODEL: "the Fourier set was fitted for the other --receiver-model, and would make them worse",
    epoch.LEFT_ALONE: "they are SBAS, DGPS, RTK or dead-reckoned fixes",
    epoch.UNSUPPORTED: "only RXM-RAWX and MSM4 to MSM7 are corrected, and no fix within 11 km of a pole",
    epoch.MALFORMED: "their content is malformed",
    epoch.NO_MEMORY: "memory ran out",
}
# What became of single satellites within corrected messages.
SATELLITES = {
    epoch.WITHHELD: "pseudoranges with no direction, set or known frequency are marked invalid",
    epoch.MIXED: "pseudoranges stand uncorrected beside corrected ones",
    epoch.FAULTY: "pseudoranges of satellites flagged as faulty are marked invalid",
    epoch.FAULTY_IN_FIX: "times, a fix rests on a satellite flagged as faulty",
}


def notices(counts: Mapping[str, int]) -> list[str]:
    """One phrase for each thing that was not simply corrected."""
    unchanged = [f"{counts[key]} messages are unchanged: {text}" for key, text in UNCHANGED.items() if key in counts]
    return unchanged + [f"{counts[key]} {text}" for key, text in SATELLITES.items() if key in counts]
