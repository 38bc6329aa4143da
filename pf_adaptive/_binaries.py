"""What each ``.pyx`` file is compiled to. setup.py runs this file too, so it imports little.

A binary's name holds a digest of all that went into it, so a stale one is never found.
"""

import hashlib
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent
FOLDER = "_built"

DIRECTIVES = {
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "infer_types": True,
    # Cython 3 only. The `noexcept` keyword is newer than Ubuntu 22.04's Cython.
    "legacy_implicit_noexcept": True,
    "binding": False,
}
# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
FLAGS = (
    *("-O3", "-g0", "-fno-wrapv", "-fno-math-errno", "-fno-trapping-math"),
    *("-fassociative-math", "-freciprocal-math", "-fno-signed-zeros", "-ffp-contract=fast"),
)
# The x86-64 features that each variant needs, as Linux and the compiler name them; fastest first.
VARIANTS = {
    "avx512": ("avx2", "fma", "avx512f", "avx512vl", "avx512dq", "avx512bw"),
    "avx2": ("avx2", "fma"),
    "portable": (),
}

_CIMPORT = re.compile(rb"^from pf_adaptive\.([\w.]+) cimport", re.MULTILINE)


def sources() -> list[Path]:
    """Return every kernel's source file."""
    return sorted(PACKAGE.rglob("*.pyx"))


def binary_name(source: Path, variant: str) -> str:
    """Return the name, without a suffix, of what ``source`` now compiles to."""
    recipe = repr((DIRECTIVES, FLAGS, VARIANTS[variant])).encode()
    digest = hashlib.sha256(recipe + _with_cimports(source)).hexdigest()[:12]
    return f"{source.stem}_{digest}_{variant}"


@cache
def usable_variants() -> list[str]:
    """Return the variants that this processor can run, fastest first."""
    features: list[str] = []
    with suppress(OSError), open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
        features = next((line.split() for line in lines if line.startswith("flags")), [])
    return [name for name, needs in VARIANTS.items() if set(needs) <= set(features)]


def _with_cimports(source: Path) -> bytes:
    text = source.read_bytes()
    headers = (name.decode().replace(".", "/") + ".pxd" for name in _CIMPORT.findall(text))
    return text + b"".join(_with_cimports(PACKAGE / header) for header in headers)
