"""The manual's commands and examples, run as they are written; its links; and its API reference against the code."""

import ast
import dataclasses
import inspect
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ionocorr
from tests.support.surface import snapshot

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def run_in(folder, *command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def follow(guide, folder, demo, bash):
    """Its first block runs the demo, whose files are at hand."""
    first, *rest = blocks(guide, "sh")
    assert first == "ionocorr demo --hours 2 -o demo\n"
    shutil.copytree(demo, folder / "demo")
    return run_in(folder, bash, "-ec", "".join(rest))


def test_the_operators_guide_and_the_python_example(tmp_path, demo, program):
    printed = follow("guides/guide-operator.md", tmp_path, demo, program("bash"))
    assert "IONOSPHERIC CORR" in printed
    assert all((tmp_path / name).stat().st_size for name in ("day.inx", "day.html", "filter.state", "day.rtcm3"))
    assert "8 spline sets" in run_in(tmp_path, sys.executable, "-c", *blocks("reference/commands.md", "python"))


def test_the_handheld_users_guide(tmp_path, demo, program):
    follow("guides/guide-handheld.md", tmp_path, demo, program("bash"))
    names = "demo/hike.gpx", "corrected.gpx", "coarse.gpx", "walk.nmea", "corrected.nmea"
    assert len({(tmp_path / name).read_bytes() for name in names}) == len(names)
    assert ionocorr.describe(tmp_path / "corrected.rnx")["corrected"]


def api_entries():
    """Each entry of api.md by its full name, with what is written after the name: `(parameters)`, ` = default` or "".

    A section's signature is a line of its own, and a member is a table row that starts with a dot.
    """
    entries = {}
    for section in re.split(r"^### (?:class )?", (ROOT / "docs/reference/api.md").read_text(), flags=re.MULTILINE)[1:]:
        name = section.split("`")[1]
        signature = re.search(rf"^`(firmware_host[\w.]*\.)?{name}(\(.*\))`$", section, re.MULTILINE)
        package, parameters = signature.groups() if signature else (None, "")
        owner = (package or "ionocorr.") + name
        entries[owner] = parameters
        for member, rest in re.findall(r"^\| `(\.[\w.]+)([^`]*)` \|", section, re.MULTILINE):
            entries[owner + member] = rest
    return entries


def public_names():
    """The snapshot less its commands and modules. It reaches a `Corrector`'s counters through a `Bridge`."""
    for name in snapshot():
        if not re.fullmatch(r".* .*|ionocorr|firmware_host\.[a-z_][a-z0-9_]*", name):
            yield name.replace("bridge.Bridge().corrector.", "Corrector.").replace("()", "")


def real_parameters(function):
    """As api.md writes them, without `self` and annotations."""
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return str(inspect.Signature(bare))


def normalised(code):
    return ast.unparse(ast.parse(code))


API = api_entries()


def test_the_api_reference_lists_the_public_names_and_no_others():
    on_the_way_to_its_counters = "firmware_host.bridge.Bridge.corrector"
    assert set(API) == {*public_names(), on_the_way_to_its_counters}


@pytest.mark.parametrize("name", [name for name in API if name in snapshot()])
def test_the_api_reference_has_the_real_signatures_and_defaults(name):
    owner_name, _, member = name.rpartition(".")
    owner, written = pkgutil.resolve_name(owner_name), API[name]
    thing = getattr(owner, member, None)  # a field with no default is no attribute of its class
    if dataclasses.is_dataclass(thing):
        fields = [f"{name}.{field.name}" for field in dataclasses.fields(thing) if not field.name.startswith("_")]
        assert [entry for entry in API if entry in fields] == fields
        if not written:  # its table of fields stands for its signature
            return
    if inspect.isroutine(thing) or inspect.isclass(thing):
        assert written.startswith("("), "its signature is missing"
        assert normalised(f"def f{written}: ...") == normalised(f"def f{real_parameters(thing)}: ...")
    elif owner_name.endswith("Options") and not isinstance(thing, property):
        assert normalised(f"{member}{written}") == f"{member} = {thing!r}"
    else:
        assert written == ""


def test_the_readme_lists_every_page_under_its_folder():
    table = (ROOT / "README.md").read_text().partition("## Manual")[2]
    listed = {
        group.split()[0].lower(): sorted(re.findall(r"^\| \[.*?\]\((.*?)\)", group, re.MULTILINE))
        for group in table.split("### ")[1:]
    }
    pages = {}
    for page in PAGES[1:]:
        pages.setdefault(page.parent.name, []).append(page.relative_to(ROOT).as_posix())
    assert listed == pages


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    paths = re.findall(r"`((?:ionocorr|firmware_host|tests|docs)/[\w./-]*)`", page.read_text())
    assert [path for path in paths if "NAME" not in path and not (ROOT / path).exists()] == []
