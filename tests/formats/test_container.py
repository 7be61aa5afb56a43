import bz2
import gzip
import io
import os
import subprocess
import sys
import threading
import zipfile

import hatanaka
import ncompress
import pytest

from firmware_host.transport import frame
from firmware_host.wire import SIGNATURE
from ionocorr import limits
from ionocorr.errors import InputError
from ionocorr.formats.container import list_sources, open_documents
from ionocorr.formats.document import HEAD_BYTES
from ionocorr.formats.kinds import RINEX_OBSERVATIONS, detect, kind_of
from ionocorr.formats.rinex.obs import read_observations
from tests.support.rinex_text import epoch2, header, plain_file, record, text, types2
from tests.support.rtcm_stream import station_frame

PLAIN = plain_file()


def zipped(*members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, member in enumerate(members):
            archive.writestr(f"../folder/{number}", member)
    return stream.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "NoName.TXT").write_bytes(data)
        return tmp_path / "NoName.TXT"

    return save


FORMS = {
    "gzip": gzip.compress,
    "gzip in two members": lambda data: gzip.compress(data[:100]) + gzip.compress(data[100:]),
    "gzip twice": lambda data: gzip.compress(gzip.compress(data)),
    "compress": ncompress.compress,
    "bzip2": bz2.compress,
    "zip": zipped,
    "hatanaka": hatanaka.rnx2crx,
    "hatanaka in compress in zip": lambda data: zipped(ncompress.compress(hatanaka.rnx2crx(data))),
    "hatanaka from windows": lambda data: b"\xef\xbb\xbf" + hatanaka.rnx2crx(data).replace(b"\n", b"\r\n"),
    "crlf": lambda data: data.replace(b"\n", b"\r\n") + b"\x1a",
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "byte-order mark": lambda data: b"\xef\xbb\xbf" + data,
    "utf-16": lambda data: data.decode().encode("utf-16"),
    "utf-16 with no mark": lambda data: data.decode().encode("utf-16-be"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bytes(saved, form):
    [source] = list_sources(saved(FORMS[form](PLAIN)))
    assert detect(source.peek()) is RINEX_OBSERVATIONS
    assert source.open().data == PLAIN


def test_hatanaka_1(saved):
    plain = text(header(2.11, *types2("C1 L1")), epoch2(0, {"G07": (21e6 + 0.123, 11e7 + 0.456)}))
    [document] = open_documents(saved(hatanaka.rnx2crx(plain)))
    assert document.data == plain


def test_zip_members_are_named_and_nothing_is_extracted(saved, tmp_path):
    documents = list(open_documents(path := saved(zipped(PLAIN, b"notes\n"))))
    assert [(document.name, kind_of(document)) for document in documents] == [
        (f"{path}:../folder/0", RINEX_OBSERVATIONS),
        (f"{path}:../folder/1", None),
    ]
    assert list(tmp_path.iterdir()) == [path]


def test_latin_1_text_and_the_original_line_end(saved):
    commented = PLAIN.replace(b"TEST ", text([record("Troms\xf8", "COMMENT")]) + b"TEST ")
    [document] = open_documents(saved(commented.replace(b"\n", b"\r\n")))
    assert "Troms\xf8" in document.text
    assert document.newline == b"\r\n"


@pytest.mark.parametrize("log", [b"$GPTXT,01,01,02,hello*2F\r\n" * 3, b"\0\r\n\xff\r\x1a"])
def test_logs_and_binary_data_keep_every_byte(saved, log):
    assert next(open_documents(saved(gzip.compress(log)))).data == log


def test_a_pipe_is_read_once(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(PLAIN)], daemon=True).start()
    [source] = list_sources(pipe)
    assert source.peek() == source.open().data == PLAIN


@pytest.mark.parametrize("pack", [gzip.compress, ncompress.compress])
def test_peeking_does_not_reach_damage_far_in(saved, pack):
    noise = os.urandom(200_000).hex("\n", 30).encode()
    [source] = list_sources(saved(pack(PLAIN + noise)[:-20] + b"\xff" * 20))
    assert source.peek() == (PLAIN + noise)[:HEAD_BYTES]


@pytest.mark.parametrize("pack", [gzip.compress, hatanaka.rnx2crx, lambda data: gzip.compress(hatanaka.rnx2crx(data))])
def test_cut_off_observations_keep_their_whole_epochs(saved, caplog, pack):
    whole = read_observations(next(open_documents(saved(plain_file(100)))))
    packed = pack(plain_file(100))
    for cut in range(len(packed) - 50, len(packed) - 10):
        caplog.clear()
        part = read_observations(next(open_documents(saved(packed[:cut]))))
        sure = 2 * len(part.epochs_s) - ("very last value" in caplog.text)
        assert part.values["L1C"][:sure].tolist() == whole.values["L1C"][:sure].tolist()
        assert len(part.epochs_s) > 1
        assert "cut off" in caplog.text or packed[cut - 1] == ord("\n")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(PLAIN)[:-8] + bytes(8), "is damaged"),
        (gzip.compress(b"%=SNX 2.02\n" + PLAIN)[:-30], "is cut off"),
        (b"BZh9" + bytes(50), "is damaged"),
        (b"\x1f\x9d\x90" + b"\xff" * 50, "is damaged"),
        (zipped(PLAIN)[:-30], "is damaged"),
        (hatanaka.rnx2crx(PLAIN).replace(b"3&21000000000", b"21000000000"), "damaged Hatanaka"),
        (PLAIN + b"x" * (limits.MAX_LINE_BYTES + 1), "line 14: the line is longer"),
    ],
    ids=range(7),
)
def test_damage_is_named(saved, data, cause):
    with pytest.raises(InputError, match=f"NoName.TXT.*{cause}"):
        list(open_documents(saved(data)))


def test_a_file_of_empty_lines_is_refused(saved):
    with pytest.raises(InputError, match="nearly all empty"):
        list(open_documents(saved(gzip.compress(PLAIN + b"\n" * limits.MAX_EMPTY_LINES))))


def test_streams_are_told_by_their_checked_frames():
    sets, station, sentence = frame(SIGNATURE + bytes(20)), station_frame([4e6, 3e5, 5e6]), b"$GPGGA,,,,,,0,,,,,,,,\r\n"
    assert detect(b"noise" + sets).name == "sets"
    assert detect(sets + station).name == "rtcm3"
    assert detect(sets + 3 * sentence).name == "nmea"
    assert detect(3 * sentence + b"\xb5\x62\x01\x07\0\0\x08\x19").name == "ubx"
    assert detect(b"The log starts with " + sentence + station[:-1] + b"\xb5\x62\x01\x07") is None


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            list_sources(path)


def test_limits_on_size_layers_and_members(saved, monkeypatch):
    layered = PLAIN
    for _ in range(limits.MAX_LAYERS + 1):
        layered = gzip.compress(layered)
    with pytest.raises(InputError, match="times over"):
        list(open_documents(saved(layered)))
    monkeypatch.setattr(limits, "MAX_ZIP_MEMBERS", 2)
    with pytest.raises(InputError, match="3 members; the limit is 2"):
        list_sources(saved(zipped(PLAIN, PLAIN, PLAIN)))
    monkeypatch.setattr(limits, "MAX_DOCUMENT_BYTES", 5000)
    for pack in (bytes, zipped, ncompress.compress, hatanaka.rnx2crx):
        with pytest.raises(InputError, match="limit"):
            list(open_documents(saved(pack(plain_file(100)))))


BOMBS = {
    "gzip": lambda: gzip.compress(PLAIN) + gzip.compress(b"\n" * 2**23) * 512,
    "bzip2": lambda: bz2.compress(PLAIN) + bz2.compress(b"\n" * 2**23) * 512,
    "compress": lambda: ncompress.compress(PLAIN + b"\n" * 2**27),
    "zip": lambda: zipped(PLAIN + b"\n" * 2**27),
}


@pytest.mark.parametrize("form", BOMBS)
def test_a_bomb_is_refused_under_a_memory_cap(saved, form):
    """Up to four gigabytes of blank lines behind a good header, in a process that may map half of one."""
    bomb = saved(BOMBS[form]())
    capped = "from resource import *; setrlimit(RLIMIT_AS, (2**29, 2**29)); from ionocorr.cli.app import main; main()"
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", capped, "info", bomb], capture_output=True, text=True, env=environment)
    assert done.returncode == 1
    assert "expands to over" in done.stderr
    assert "Traceback" not in done.stderr
