"""Compile the decoder library to WebAssembly, into sr_codec/playback/web/. Run it after any change to the library.

    python tools/browser/build_library.py [--check]

It needs CMake, and Debian's clang-19, lld-19, wasi-libc and libclang-rt-19-dev-wasm32 (or set WASM_CC to another Clang
for WASI, 17 or newer). The results are committed, so that installing needs none of these. Each records a digest of its
sources, by which a test notices without a compiler that it is out of date.
"""

from __future__ import annotations

import argparse
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from sr_codec.base.av1 import leb128

ROOT = Path(__file__).resolve().parents[2]
NATIVE = ROOT / "native"
KERNELS = NATIVE / "adaptive"
WEB = ROOT / "sr_codec" / "playback" / "web"
NOTICE = ROOT / "sr_codec" / "notices" / "musl.txt"  # its licence asks that this go with every copy

BUILDS = {"sr-decoder.wasm": "-msimd128", "sr-decoder-relaxed.wasm": "-msimd128 -mrelaxed-simd"}
FLAGS = "--target=wasm32-wasi -std=c11 -O2 -mbulk-memory -Wall -Wextra -Werror"
LINKING = "-Wl,--strip-all,--stack-first,-z,stack-size=1048576"
AS_LIBRARY = "-nostartfiles -Wl,--no-entry,--export=malloc,--export=free,--max-memory=2147483648"
SOURCE_PATTERNS = (
    "native/include/*.h",
    "native/decoder/*.[ch]",
    "native/adaptive/*.[ch]",
    "native/wasm/*.c",
    "native/embed_networks.cmake",
    "sr_codec/adaptive/networks/*.npz",
)
NOT_IN_LIBRARY = ("check.c", "train_tmpl.c", "hint_search_tmpl.c")


def custom_section(name: str, payload: bytes) -> bytes:
    """A section that engines skip. Its id is 0, and its size is in LEB128."""
    content = bytes([len(name)]) + name.encode() + payload
    return bytes([0]) + leb128(len(content)) + content


def sources_section(name: str) -> bytes:
    """The custom section that ends a build: a digest of its flags and of the sources as they now are."""
    digest = hashlib.sha256(" ".join([FLAGS, BUILDS[name], LINKING, AS_LIBRARY]).encode())
    for path in sorted(path for pattern in SOURCE_PATTERNS for path in ROOT.glob(pattern)):
        if path.name not in NOT_IN_LIBRARY:
            digest.update(path.name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return custom_section("sources", digest.digest())


def compiler() -> list[str]:
    words = shlex.split(os.environ.get("WASM_CC", "clang-19"))
    if not shutil.which(words[0]):
        sys.exit(f"{words[0]} is not installed; --help says what is needed")
    return words


def clang(name: str, flags: str, output: Path, *sources: Path) -> Path:
    includes = [f"-I{NATIVE / folder}" for folder in ("include", "decoder", "adaptive")]
    words = f"{FLAGS} {BUILDS[name]} {flags}".split()
    subprocess.run([*compiler(), *words, *includes, *sources, "-o", output], check=True)
    return output


def compiled(name: str, work: Path) -> bytes:
    """A build has one kernel level, so the vector kernels take the plain ones' place in the list of levels."""
    networks = work / "networks.c"
    subprocess.run(["cmake", f"-DOUTPUT={networks}", "-P", NATIVE / "embed_networks.cmake"], check=True)
    sources = [*sorted(NATIVE.glob("decoder/*.c")), *sorted(NATIVE.glob("wasm/*.c")), networks]
    flags = f"-DSR_WASM -DSR_LEVEL=plain -DSR_DECODER_ONLY {LINKING} {AS_LIBRARY}"
    module = clang(name, flags, work / name, *sources, KERNELS / "level.c", KERNELS / "levels.c")
    return module.read_bytes() + custom_section("notice", NOTICE.read_bytes()) + sources_section(name)


def build(name: str, work: Path) -> None:
    partial = WEB / f".{name}.part"
    partial.write_bytes(compiled(name, work))
    print(f"{name}: {partial.replace(WEB / name).stat().st_size:,} bytes")


def check(name: str, work: Path) -> None:
    """One release of Clang and of its C library always gives the same bytes."""
    if compiled(name, work) != (WEB / name).read_bytes():
        sys.exit(f"{name} is not what this compiler makes of the sources: run python tools/browser/build_library.py")
    print(f"{name} is made from these sources", flush=True)
    check_kernels(name, work)


def check_kernels(name: str, work: Path) -> None:
    """Runs the harness of tools/check_kernels.sh on this build's kernels."""
    plain = clang(name, "-c -DSR_LEVEL=plain", work / "plain.o", KERNELS / "level.c")
    sources = [KERNELS / "check.c", KERNELS / "level.c", KERNELS / "levels.c", plain]
    harness = clang(name, f"-DSR_WASM -DSR_LEVEL=wasm -DSR_WITH_WASM {LINKING}", work / "check.wasm", *sources)
    runner = Path(__file__).with_name("run_harness.js")
    subprocess.run([sys.executable, "-m", "deno", "run", f"--allow-read={work}", runner, harness], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    checking = "write nothing, but compare with the committed builds, and test the kernels (needs the lint extra)"
    parser.add_argument("--check", action="store_true", help=checking)
    step = check if parser.parse_args().check else build
    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # where tools/run puts CMake
    with tempfile.TemporaryDirectory() as work:
        for name in BUILDS:
            try:
                step(name, Path(work))
            except subprocess.CalledProcessError as error:
                sys.exit(f"{name}: {error.cmd[0]} failed")


if __name__ == "__main__":
    main()
