"""RINEX observation files written line by line, so that a test can make them as odd as it likes."""

from pathlib import Path

from ionocorr.formats.document import Document


def record(content, label):
    return f"{content:60}{label}"


def types3(system, codes):
    codes = codes.split()
    starts = [f"{system}  {len(codes):3d}", *[" " * 6] * 9]
    return [
        record(start + "".join(f" {code}" for code in codes[at : at + 13]), "SYS / # / OBS TYPES")
        for start, at in zip(starts, range(0, len(codes), 13), strict=False)
    ]


def types2(codes):
    codes = codes.split()
    starts = [f"{len(codes):6d}", *[" " * 6] * 9]
    return [
        record(start + "".join(f"{code:>6}" for code in codes[at : at + 9]), "# / TYPES OF OBSERV")
        for start, at in zip(starts, range(0, len(codes), 9), strict=False)
    ]


def header(version, *records, system="M", marker="TEST"):
    first = record(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}{system}", "RINEX VERSION / TYPE")
    return [first, record(marker, "MARKER NAME"), *records, record("", "END OF HEADER")]


def fields(*values):
    """Each is a number, None for a blank, or a number and its loss-of-lock indicator."""
    pairs = [value if isinstance(value, tuple) else (value, " ") for value in values]
    return "".join(" " * 16 if value is None else f"{value:14.3f}{flag}7" for value, flag in pairs).rstrip()


def epoch3(second, rows, flag=0):
    """`rows` maps satellites to values. The time is that many seconds after 2021-03-17 10:00."""
    head = f"> 2021 03 17 10 {second // 60:02d}{second % 60:11.7f}  {flag}{len(rows):3d}"
    return [head, *(satellite + fields(*values) for satellite, values in rows.items())]


def epoch2(second, rows, flag=0):
    names = "".join(rows)
    lines = [f" 21  3 17 10 {second // 60:2d}{second % 60:11.7f}  {flag}{len(rows):3d}{names[:36]}"]
    lines += [" " * 32 + names[at : at + 36] for at in range(36, len(names), 36)]
    return lines + [fields(*values[at : at + 5]) for values in rows.values() for at in range(0, len(values), 5)]


def text(*parts):
    return "".join(f"{line}\n" for part in parts for line in part).encode("latin-1")


def document(data):
    return Document(Path("test.rnx"), "test.rnx", data)


def plain_file(epochs=3):
    """A small, tidy RINEX 3 file."""
    body = [
        epoch3(30 * n, {"G07": (21e6 + 1.234 * n, 11e7 + 6.5 * n), "G09": (23e6 - 7.891 * n, -12e7 - 41.25 * n)})
        for n in range(epochs)
    ]
    return text(header(3.04, *types3("G", "C1C L1C")), *body)
