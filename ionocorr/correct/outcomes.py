"""The bridge's counters, in words."""

from collections.abc import Mapping

from firmware_host import epoch

# Why a message passed unchanged, and what the user can do about it.
UNCHANGED = {
    epoch.NO_SET: "no set covers the time and place",
    epoch.NO_TIME: "the stream gives no date or week (give --date)",
    epoch.NO_PLACE: "the stream gives no position, and none can be solved for (give --position)",
    epoch.NO_DIRECTIONS: (
        "too few satellites have a known direction (pseudoranges need ephemerides, NAV-SAT or GSV in the stream, and "
        "fixes need GSA and GSV, or a Fourier set; `correct` and `position` also take orbits from --nav or --fetch)"
    ),
    epoch.NO_MODEL: (
        "taking the ionosphere out of a fix twice does harm, so say what the receiver has done about it: "
        "--receiver-model klobuchar (most handhelds and phones) or none"
    ),
    epoch.NO_KLOBUCHAR: (
        "the sets do not carry the Klobuchar terms that the receiver applied (`correct` and `position` also take them "
        "from a navigation file of that day that has them: give --nav or --fetch)"
    ),
    epoch.WRONG_MODEL: "the Fourier set was fitted for the other --receiver-model, and would do harm",
    epoch.LEFT_ALONE: "SBAS, DGPS, RTK and dead-reckoned fixes are left alone",
    epoch.UNSUPPORTED: (
        "raw data must be RXM-RAWX or MSM4 to MSM7 (`position --sets` takes older messages too), and a fix must be "
        "over 11 km from a pole"
    ),
    epoch.MALFORMED: "the content is malformed",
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
    phrases = [
        f"{counts[key]} {'message is' if counts[key] == 1 else 'messages are'} unchanged: {reason}"
        for key, reason in UNCHANGED.items()
        if key in counts
    ]
    if epoch.FALLBACK in counts:
        subject = "message has" if counts[epoch.FALLBACK] == 1 else "messages have"
        phrases.append(f"{counts[epoch.FALLBACK]} {subject} only Klobuchar's model: {UNCHANGED[epoch.NO_SET]}")
    return phrases + [f"{counts[key]} {text}" for key, text in SATELLITES.items() if key in counts]
