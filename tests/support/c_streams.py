"""Fixed calls for the C evaluator: the frozen vectors, and a default broadcast."""

import json
import re

from firmware_host import wire
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.timescales import DAY_S, parse_time
from ionocorr.sets.frames import Header, read_frames
from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.sets.signing import sign
from tests.support.c_build import ROOT
from tests.support.c_calls import Slant, delay, feed, init, klobuchar_terms, position_error, range_term
from tests.support.decoder import rays_of
from tests.support.fourier_sets import fourier_frames
from tests.support.made_up import EUROPE, START_S, random_lines
from tests.support.packed import each_frame, packed


def frozen_vectors(memory_bytes):
    """Calls for each vector of wire-vectors.json and of the two pages, and their answers. A delay's has no source."""
    calls, answers = [], []

    def expect(call, answer):
        calls.append(call)
        answers.append(answer)

    for vector in json.loads((ROOT / "docs/reference/wire-vectors.json").read_text()):
        calls += init(memory_bytes, vector.get("key", "").encode()), feed(bytes.fromhex(vector["frames"]))
        for *ray, delay_m, sigma_m in vector["rays"]:
            expect(delay(*ray), delay_m and (delay_m, sigma_m))

    text = (ROOT / "docs/background/fourier.md").read_text().partition("### Test vector")[2]
    calls += init(memory_bytes), feed(bytes.fromhex(text.split("```")[1]))
    for time, cells in re.findall(r"^\| (20\S+) \|(.*)\|$", text, re.MULTILINE):
        numbers = [int(parse_time(time)), *map(float, cells.split("|"))]
        expect(delay(*numbers[:5]), tuple(numbers[5:7]))
        expect(position_error(*numbers[:3], "none"), tuple(numbers[7:]))

    text = (ROOT / "docs/reference/wire-format.md").read_text()
    for frame, table in re.findall(r"(d300..049b9[24]\w+)\n\n(.*?)\n\n", text, re.DOTALL):
        calls += init(memory_bytes), feed(bytes.fromhex(frame))
        start_s = 60 * read_frames(bytes.fromhex(frame))[0][0].start_min
        for row in table.splitlines()[2:]:
            satellite, iode, term_m, sigma_m, live = (cell.strip() for cell in row.split("|")[1:-1])
            if iode == "do not use":
                expect(range_term(start_s, 50, 10, satellite), iode)
                continue
            term = float(term_m), float(sigma_m), int(iode)
            expect(range_term(start_s, 50, 10, satellite, int(iode)), term)
            for minute in re.findall(r"\d+", live):
                expect(range_term(start_s + 60 * int(minute), 50, 10, satellite), term)
    calls += init(memory_bytes), feed(bytes.fromhex(re.search(r"d300..049b93\w+", text)[0]))
    expect(klobuchar_terms(START_S), (12, -1, -1, 2, 57, -8, -2, 13))
    return calls, answers


def as_in_the_vectors(answers):
    return [(one.delay_m, one.sigma_m) if isinstance(one, Slant) else one for one in answers]


def default_broadcast(key=None, windows=4):
    """For each quarter of an hour from START_S, the frames issued for it, from a made-up ionosphere.

    They are a spline set of 128 bytes, four forecasts, and terms for 30 satellites. The first also has the day's
    Klobuchar terms and a Fourier set.
    """
    bodies = [one.body() for one in read_frames(packed(windows=3))[0]]
    satellites = [f"{letter}{number:02}" for letter in "GE" for number in range(1, 16)]
    issues = []
    for window in range(windows):
        start_s, age_s = START_S + 900 * window, 120
        terms = [Term(name, window + n, 0.1 * (n - window)) for n, name in enumerate(satellites)]
        issues.append(term_frames(terms, EUROPE, start_s, age_s=age_s))
        for ahead in range(5):
            header = Header(wire.SPLINE, start_s + 900 * ahead, 900, age_s + 900 * ahead, forecast=ahead > 0)
            issues[-1] += header.frames(bodies[(window + ahead) % len(bodies)])
    issues[0] += Header(wire.KLOBUCHAR, START_S, DAY_S).frames(bytes(range(8))) + fourier_frames(START_S, (48, 12))
    return [sign(frames, key) if key else frames for frames in issues]


def through_a_default_broadcast(memory_bytes, key=b""):
    """Calls for an hour of that broadcast, each issue heard ahead of its time, and then for 90 minutes of silence."""
    calls, issues = [init(memory_bytes, key)], default_broadcast(key)
    for window in range(len(issues) + 6):
        if window < len(issues):
            calls += 2 * [feed(frame) for frame in each_frame(issues[window])]
        for ray in sorted(rays_of(random_lines(Region(44, 52, 4, 20), 5, START_S + 900 * window, seed=window))):
            calls += delay(*ray), range_term(*ray[:3], "E07"), position_error(*ray[:3], "none"), klobuchar_terms(ray[0])
    return calls
