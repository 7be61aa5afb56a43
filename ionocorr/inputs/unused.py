"""The files that a command was given and will not use, each named with the reason."""

import logging
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from ionocorr.formats.container import Source
from ionocorr.formats.kinds import Holds
from ionocorr.inputs.gathering import Inputs
from ionocorr.output import AnyPath

log = logging.getLogger(__name__)

_NAMES_IN_A_LINE = 5


def name_unused(
    inputs: Inputs,
    reasons: Mapping[Holds, str],
    used_otherwise: Iterable[AnyPath | None] = (),
    briefly: bool = False,
) -> None:
    """Name the strays, and the files whose content has one of the `reasons`, which follow "skipped, as".

    A file that the user named gets a warning, and one found in a folder or among a zip's members a note. With
    `briefly`, the notes with one reason share a line. `used_otherwise` are the command's other paths.
    """
    unused: dict[Source, str] = dict(inputs.strays)
    unused |= {source: reasons[kind.holds] for kind, source in inputs.sources if kind.holds in reasons}
    spared = {os.path.realpath(path) for path in used_otherwise if path}
    named = set(map(os.path.realpath, inputs.given))
    members = Counter(source.path for source in {*inputs.strays, *(source for _, source in inputs.sources)})
    found = defaultdict(list)
    for source, reason in unused.items():
        path = os.path.realpath(source.path)
        if path in spared:
            continue
        if path in named and members[source.path] == 1:
            log.warning("%s: skipped, as %s", source.name, reason)
        else:
            found[reason].append(source.name)
    for reason, names in found.items():
        for subject in [listed(names)] if briefly else names:
            log.info("%s: skipped, as %s", subject, reason)


def listed(names: list[str]) -> str:
    """The first few, and how many more."""
    more = len(names) - _NAMES_IN_A_LINE
    return ", ".join(names[:_NAMES_IN_A_LINE]) + (f" and {more} more" if more > 0 else "")
