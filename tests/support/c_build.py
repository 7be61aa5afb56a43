"""Programs with the C evaluator in them, built for this computer or for a Cortex-M0 under QEMU."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
SOURCE = ROOT / "firmware_host/c/ionocorr.c"
TEST_SOURCES = ROOT / "tests/firmware_host/c"
DEFAULT_BYTES = int(re.search(r"IONOCORR_DEFAULT_BYTES (\d+)", SOURCE.with_suffix(".h").read_text())[1])

WARNINGS = "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Wshadow", "-Wvla", "-Werror"
C99 = "-std=c99", *WARNINGS, f"-I{SOURCE.parent}"
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero", "-fno-sanitize-recover=all"
CORTEX_M0 = "-Os", "-mcpu=cortex-m0", "-mthumb", "--specs=nano.specs"
_QEMU = "-M microbit -display none -monitor none -serial none -semihosting -icount shift=0 -kernel"


def output_of(*command, folder=None):
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, f"{words[0]} ended with {done.returncode}\n{done.stderr[-4000:]}"
    return done.stdout


@dataclass(frozen=True)
class Program:
    """It reads and writes its files in `folder`."""

    folder: Path
    command: tuple

    def run(self):
        return output_of(*self.command, folder=self.folder)


def for_host(find, folder, names, *options):
    """`find(name)` gives an outside program's path; `names` are sources in TEST_SOURCES."""
    sources = SOURCE, *(TEST_SOURCES / name for name in (*names, "host.c"))
    output_of(find("gcc"), *C99, *options, *sources, "-lm", "-o", folder / "host")
    return Program(folder, (folder / "host",))


def for_cortex_m0(find, folder, names, *options):
    gcc, qemu = find("arm-none-eabi-gcc"), find("qemu-system-arm")
    sources = SOURCE, *(TEST_SOURCES / name for name in (*names, "cortex_m0.c"))
    linking = "--specs=rdimon.specs", "-nostartfiles", "-T", TEST_SOURCES / "cortex_m0.ld"
    output_of(gcc, *C99, *CORTEX_M0, *options, *linking, *sources, "-lm", "-o", folder / "m0.elf")
    return Program(folder, (qemu, *_QEMU.split(), "m0.elf"))


@dataclass(frozen=True)
class Footprint:
    """Of the whole interface on a Cortex-M0, in bytes."""

    own_flash: int
    other_flash: int  # memmove and the like, and the compiler's integer routines
    float_flash: int
    static_ram: int
    imports: frozenset[str]


def footprint(find, folder):
    """The evaluator is linked twice with nothing else: with the compiler's float routines, and with those at 0."""
    gcc, nm, size = (find(f"arm-none-eabi-{name}") for name in ("gcc", "nm", "size"))

    def sizes(name):
        return [int(word) for word in output_of(size, folder / name).splitlines()[1].split()[:3]]

    def linked_flash(*options):
        linking = "-nostartfiles", "-Wl,--gc-sections,--entry=ionocorr_init"
        output_of(gcc, *CORTEX_M0, *linking, *options, folder / "ionocorr.o", "-o", folder / "alone.elf")
        return sum(sizes("alone.elf")[:2])

    output_of(gcc, *C99, *CORTEX_M0, "-c", SOURCE, "-o", folder / "ionocorr.o")
    imports = frozenset(output_of(nm, "--undefined-only", "--format=just-symbols", folder / "ionocorr.o").split())
    floats = [f"-Wl,--defsym={name}=0" for name in imports if re.fullmatch(r"__aeabi_(f\w+|u?i2f)", name)]
    (own, data, bss), without_floats = sizes("ionocorr.o"), linked_flash(*floats)
    return Footprint(own, without_floats - own, linked_flash() - without_floats, data + bss, imports)
