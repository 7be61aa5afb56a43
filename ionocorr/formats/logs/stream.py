"""A receiver's stream as a kind of file. The decoder is imported late, as the protocols' libraries load slowly."""

from ionocorr.formats.document import Document
from ionocorr.formats.facts import Facts
from ionocorr.formats.observations import Recording, Wanted


def read_recording(document: Document, wanted: Wanted, near_s: float | None) -> Recording:
    """Every signal is decoded, wanted or not."""
    from ionocorr.formats.logs.decoder import read_to_solve

    return read_to_solve(document, near_s)


def stream_facts(document: Document) -> Facts:
    from ionocorr.formats.logs.survey import log_facts

    return log_facts(document)
