"""Signed frames."""

import hmac
import json
import random
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_host import transport
from ionocorr import InputError, Sets
from ionocorr.packing.pack import Packer
from ionocorr.sets.signing import read_key, sign
from tests.support.decoder import CORE, compile_modules, run_script
from tests.support.made_up import EUROPE, START_S, Waves
from tests.support.packed import ZENITH, each_frame, fed, level, level_at

VECTORS = Path(__file__).parents[2] / "docs/reference/wire-vectors.json"
KEY = b"0123456789abcdef0123456789abcdef"


@given(st.binary(min_size=1, max_size=150))
def test_the_code_is_hmac_sha256_of_all_before_it(key):
    frame = sign(level(3), key)
    assert frame[-11:-3] == hmac.digest(key, frame[:-11], "sha256")[:8]


def test_the_frozen_signed_vector():
    (vector,) = (one for one in json.loads(VECTORS.read_text()) if "key" in one)
    frames = bytes.fromhex(vector["frames"])
    assert fed(frames, key=vector["key"].encode()).held() == [frames]


def test_only_frames_signed_with_the_key_are_taken():
    corrector = fed(level(1), sign(level(2), KEY + b"!"), key=KEY)
    assert (level_at(corrector), corrector.link.refused) == (None, 2)
    corrector.feed(sign(level(3, age_s=900), KEY))
    assert level_at(corrector) == 3


def test_no_changed_bit_gets_through_under_a_mended_crc():
    payload = sign(level(3), KEY)[3:-3]
    changed = ((int.from_bytes(payload) ^ 1 << bit).to_bytes(len(payload)) for bit in range(8 * len(payload)))
    cut = (payload[:size] for size in range(len(payload)))
    assert fed(*map(transport.frame, [*changed, *cut]), key=KEY).held() == []


def test_without_a_key_signed_frames_read_as_any_other():
    assert level_at(fed(sign(level(3), KEY))) == 3
    assert len(Sets.from_bytes(sign(level(3) + level(4, START_S + 900), KEY))) == 2


def test_each_part_of_a_split_set_is_signed():
    plain = level(3, padding=bytes(225))
    signed, forged = each_frame(sign(plain, KEY)), each_frame(sign(plain, b"another key, as long"))
    assert (len(each_frame(plain)), len(signed), max(map(len, signed))) == (1, 2, 255)
    corrector = fed(signed[0], forged[1], key=KEY)
    assert level_at(corrector) is None
    corrector.feed(signed[1])
    assert level_at(corrector) == 3


def test_a_replayed_older_set_never_displaces_a_newer():
    older = [level(2, age_s=s, forecast=s > 900) for s in range(900, 9000, 900)]
    older += [level(3, START_S - s, validity_s) for s in range(900, 9000, 900) for validity_s in (900, 10_800)]
    chance, corrector = random.Random(1), fed(sign(level(1), KEY), key=KEY, capacity_bytes=1000)
    for frames in chance.choices(older, k=200):
        corrector.feed(sign(frames, KEY))
        assert level_at(corrector) == 1


@pytest.mark.parametrize("budget_bytes", [64, 270])
def test_the_packer_signs_within_its_budget(budget_bytes):
    frames = Packer(EUROPE, budget_bytes, KEY).pack(Waves(), START_S)
    assert len(frames) <= budget_bytes
    assert fed(frames, key=KEY).held() == [frames] == [sign(frames, KEY)]


def test_under_micropython(program, tmp_path):
    compile_modules(program("mpy-cross"), tmp_path, (*CORE, "authentication"))
    link = [level(1), sign(level(2), b"another key, as long"), sign(level(3), KEY), sign(level(4, age_s=900), KEY)]
    script = f"""
from firmware_host import Corrector
corrector = Corrector({KEY!r})
for frames in {link!r}:
    corrector.feed(frames)
    print([round((corrector.delay({START_S}, *{ZENITH}) or [0])[0]), corrector.link.refused])
"""
    assert run_script(program("micropython"), tmp_path, script, "48k") == [[0, 1], [0, 2], [3, 2], [3, 2]]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_key_file_as_any_shell_writes_it(tmp_path, encoding):
    (tmp_path / "key").write_bytes(f"{KEY.decode()} \r\n".encode(encoding))
    assert read_key(tmp_path / "key") == KEY


@pytest.mark.parametrize("content", [b"", b"hunter2\n", b"hunter2hunter2\nhunter2hunter2", b"hunter2" * 200])
def test_a_bad_key_file_is_refused_without_being_quoted(tmp_path, content):
    (tmp_path / "key").write_bytes(content)
    with pytest.raises(InputError, match="one line of 16 or more") as caught:
        read_key(tmp_path / "key")
    assert "hunter2" not in caught.value.cause
