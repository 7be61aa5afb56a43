"""Text and files as the readers take them."""

from pathlib import Path

import pytest

from ionocorr.errors import InputError
from ionocorr.formats.container import open_documents
from ionocorr.formats.document import Document


def opened(path):
    return next(open_documents(path))


def document(text):
    return Document(Path("sample"), "sample", text.encode())


def labelled(content, label):
    """A header line of RINEX or IONEX."""
    return f"{content:60}{label}\n"


def refusal(read, text):
    """The line and the cause with which `read` refuses a text."""
    with pytest.raises(InputError) as caught:
        read(document(text))
    assert caught.value.path == "sample"
    return caught.value.line, caught.value.cause
