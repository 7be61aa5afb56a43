"""Output compressed as its name says."""

import bz2
import gzip
import io
import re
import zipfile
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.output import AnyPath

_HATANAKA_NAME = re.compile(r"\.(crx|\d\dd)(\.(gz|bz2|z|zip))?$", re.IGNORECASE)
_GZIP_LEVEL = 4  # on RINEX, a tenth larger than the best and several times faster


def compress_as_named(data: bytes, path: AnyPath) -> bytes:
    """`data` in gzip, bzip2, Unix compress or zip if `path` ends in .gz, .bz2, .Z or .zip; else as it is."""
    suffix = Path(path).suffix.lower()
    if suffix == ".gz":
        return gzip.compress(data, _GZIP_LEVEL, mtime=0)
    if suffix == ".bz2":
        return bz2.compress(data)
    if suffix == ".z":
        import ncompress

        return ncompress.compress(data)
    if suffix == ".zip":
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            archive.writestr(zipfile.ZipInfo(Path(path).stem), data, zipfile.ZIP_DEFLATED)
        return stream.getvalue()
    return data


def hatanaka_as_named(rinex: bytes, path: AnyPath) -> bytes:
    """RINEX observations as Compact RINEX if `path` ends in .crx or .YYd, before any other compression."""
    if not _HATANAKA_NAME.search(str(path)):
        return rinex
    import hatanaka

    try:
        return hatanaka.rnx2crx(rinex if rinex.endswith(b"\n") else rinex + b"\n")
    except hatanaka.HatanakaException as error:
        raise InputError(f"cannot be written as Compact RINEX ({error}); name a plain .rnx file", path) from None
