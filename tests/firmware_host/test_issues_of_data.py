"""A term is applied only if the device names an ephemeris as the server does."""

import pytest

from firmware_host.bridge import Bridge
from ionocorr.formats.container import open_documents
from ionocorr.formats.kinds import kind_of
from ionocorr.formats.logs.decoder import read_log
from ionocorr.geodesy.ephemerides import issues_of
from tests.support import streams


@pytest.mark.parametrize("log", [streams.HIROSHIMA_RTCM, streams.HIROSHIMA_UBX], ids=lambda log: log.name)
def test_the_device_and_the_server_agree_on_every_system(data, log):
    bridge = Bridge()
    bridge.feed(log.read(data))
    sky, document = bridge.epoch.sky, next(open_documents(log.path(data)))
    records = read_log(document).navigation.records
    on_server = set(zip(records["satellite"].tolist(), issues_of(records).tolist(), strict=True))
    on_device = {(name, sky.live_iode(name)) for name in sky.orbits if name in records["satellite"]}
    assert on_device <= on_server
    assert {name[0] for name, _ in on_device} == set("GECJR")


def test_beidous_successive_ephemerides_differ_though_their_aode_does_not(data):
    document = next(open_documents(data / "rovers/f9p-car/network/hksc1610.nav"))
    records = kind_of(document).read(document).records
    own = records[records["satellite"] == "C01"]
    assert len(set(own["iode"])) < len(own) == len(set(issues_of(own)))
    assert issues_of(own)[:2].tolist() == [5, 10]  # 01:00 and 02:00 on a Thursday
