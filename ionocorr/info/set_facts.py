"""What a file of sets holds."""

from firmware_host import wire
from ionocorr.errors import InputError
from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts
from ionocorr.geodesy.timescales import format_time
from ionocorr.sets.collection import Sets
from ionocorr.sets.frames import read_frames
from ionocorr.sets.kinds import kinds_by_title


def set_facts(document: Document) -> Facts:
    """`start` and `end` are those of the sets that give delays, if there are any."""
    framed, link = read_frames(document.data)
    sets = Sets(framed)
    if not sets:
        cause = f"{link.damaged} frames are damaged and {link.unknown} are of a newer kind or version"
        raise InputError(f"holds no whole correction set: {cause}", document.name)
    spans, size = sets.spans() or sets.spans(*wire.KINDS), len(sets.to_bytes())
    return {
        "start": format_time(spans[0][0]),
        "end": format_time(spans[-1][1]),
        "gaps": len(spans) - 1,
        "sets": len(sets),
        "kinds": {title: count for title, kinds in kinds_by_title().items() if (count := len(sets.of_kind(*kinds)))},
        "forecasts": sum(one.forecast for one in sets),
        "regions": [str(region) for region in sets.regions()],
        "bytes": size,
        "bits_per_second": round(8 * size / sum(end_s - start_s for start_s, end_s in spans), 3),
        "frames": link.frames,
        "damaged_frames": link.damaged,
        "unknown_frames": link.unknown,
    }
