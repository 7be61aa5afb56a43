"""A file that is named by its http or https address."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ionocorr.errors import InputError
from ionocorr.formats.container import Source, list_sources
from ionocorr.inputs.download import download, is_address

_RETRIES = 2


@dataclass(frozen=True)
class _Downloaded(Source):
    """Its bytes are in memory, and messages call it by its address."""

    address: str = ""

    @property
    def name(self) -> str:
        return self.address if self.member is None else f"{self.address}:{self.member}"


def sources_at(address: str) -> list[Source]:
    """The file, or each member of a zip archive. Nothing is cached: a service's file of the day grows."""
    _check(address)
    with tempfile.TemporaryDirectory(prefix="ionocorr-") as folder:
        target = Path(folder, "download")
        try:
            download(address, target, _RETRIES, lambda path: None)
            members = [source.member for source in list_sources(target)]
        except InputError as error:  # no part is kept, so another run starts afresh
            raise InputError(error.cause.removesuffix(". Another run goes on from here"), address) from None
        except ValueError as error:  # urllib's word for a host that cannot be encoded, or a redirection to one
            raise InputError(f"could not be fetched: {error}", address) from None
        data = target.read_bytes()
    return [_Downloaded(Path(address), member, data, address) for member in members]


def _check(address: str) -> None:
    """Once this has passed, the address holds no password and may be printed."""
    shown = re.sub(r"(?s)://.*@", "://", address)  # to the last @, as a password may hold any character
    if not address.lower().startswith(("http://", "https://")):
        raise InputError("only a file, or an http or https address of one, can be read here", shown)
    if re.match(r"(?s)\w+://([^/]*|[^/:]*:(?!\d*/).*)@", address):
        raise InputError("a user name and password cannot be sent; download the file and give its path", shown)
    if not is_address(address, may_have_query=True):
        raise InputError(
            "is not a valid address: it needs a host, and %-escapes for spaces and non-ASCII letters", shown
        )
