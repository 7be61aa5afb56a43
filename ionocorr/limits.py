"""Limits on input, far above real use. Past one, the input is refused at once."""

MAX_DOCUMENT_BYTES = 2 * 2**30  # after decompression; a day of all systems at 1 Hz is about half of it
MAX_EXPANSION = 200  # times the size on disk; compressed Hatanaka files reach about 15
SMALL_DOCUMENT_BYTES = 64 * 2**20  # up to here any expansion is accepted: constant maps pack very well
MAX_LAYERS = 4  # compression inside compression
MAX_ZIP_MEMBERS = 10_000
MAX_LINE_BYTES = 65_536  # in formats made of lines; RINEX with 100 observation types needs 1,603
MAX_EMPTY_LINES = 1_000_000  # in a file whose lines average under four bytes
MAX_STATIONS = 2_000
