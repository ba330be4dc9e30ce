"""Remove from the image's environment what sparseface never loads, and compile what it does load.

The Dockerfile runs this after `pip install --no-compile`. It changes no code that runs.
"""

import compileall
import os
import pkgutil
import re
import shutil
import struct
import sys
import sysconfig
from importlib import import_module
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("platlib"))
OURS = "mplasso", "sparseface", "sparseface_service", "sparseface_cli"
# Some of our modules import these, which belong to extras that the image does not have.
ABSENT = {"matplotlib", "pyarrow", "rawpy", "ray", "sklearn"}

TESTS = "numba/tests", "numba/cuda/tests", "numpy/**/tests", "scipy/**/tests", "onnx/test"
# Those that pictures/rasters.py calls, itself or through tifffile. imagecodecs has some 60 codecs.
DECODERS = [
    *("jpeg2k_decode", "jpegxl_decode"),
    *(
        "deflate_decode",
        "lzma_decode",
        "lzw_decode",
        "packbits_decode",
        "zlib_decode",
        "zstd_decode",
    ),
    *("bitorder_decode", "delta_decode", "float24_decode", "floatpred_decode", "packints_decode"),
]
# Each of these stays only if it gets loaded. The last is ONNX Runtime again, for programs in C.
LIBRARIES = "imagecodecs/*.so", "imagecodecs.libs/*", "onnxruntime/capi/libonnxruntime.so*"
# We use a small part of each, so only the modules that get imported have bytecode.
LARGE = "numpy", "onnx", "onnxruntime", "pygments", "scipy"


def remove_tests() -> None:
    """Delete the test suites that some wheels carry."""
    for folder in sorted((each for glob in TESTS for each in PACKAGES.glob(glob)), reverse=True):
        shutil.rmtree(folder)


def without_symbols(library: bytes) -> bytes:
    """Cut a library off after its last segment, where its symbols for debuggers are.

    The loader reads segments alone. `strip` would save more, but it moves them, which is known to
    break libraries that were patched for a wheel, and the base need not have it.
    """
    if not library.startswith(b"\x7fELF\2\1"):  # 64 bits, little-endian
        return library
    table, entry_size, count = struct.unpack_from("<Q14xHH", library, 0x20)
    entries = range(table, table + entry_size * count, entry_size)
    ends = [sum(struct.unpack_from("<8xQ16xQ", library, entry)) for entry in entries]
    kept = bytearray(library[: max(entries.stop, *ends)])
    kept[0x28:0x30], kept[0x3C:0x40] = bytes(8), bytes(4)  # The header now lists no sections.
    return bytes(kept)


def remove_symbols() -> None:
    """Write each library anew, since an installer may have linked it to its cache."""
    for file in [each for each in PACKAGES.rglob("*.so*") if each.is_file()]:
        library, mode = without_symbols(file.read_bytes()), file.stat().st_mode
        if len(library) < file.stat().st_size:
            file.unlink()
            file.write_bytes(library)
            file.chmod(mode)


def _is_for_another_extra(error: BaseException | None) -> bool:
    return isinstance(error, ImportError) and (
        error.name in ABSENT or _is_for_another_extra(error.__cause__)
    )


def load_everything() -> None:
    """Import all our modules and decoders. This stops the build if they need something that is gone."""
    for package in OURS:
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            try:
                if not module.name.endswith(".__main__"):
                    import_module(module.name)
            except ImportError as error:
                if not _is_for_another_extra(error):
                    raise
    for name in DECODERS:
        getattr(import_module("imagecodecs"), name)


def remove_unloaded_libraries() -> None:
    """Ask the kernel what is loaded, since the files' names change from release to release."""
    loaded = set(re.findall(r"/.*", Path("/proc/self/maps").read_text()))
    if not any("/imagecodecs/" in each for each in loaded):
        sys.exit("error: /proc/self/maps lists no file of imagecodecs, so nothing can be trimmed")
    for file in [each for glob in LIBRARIES for each in PACKAGES.glob(glob)]:
        if str(file.resolve()) not in loaded:
            file.unlink()


def compile_bytecode() -> None:
    """The image's user cannot write bytecode, so each start would compile any that is missing."""
    large = re.compile(f"^{re.escape(str(PACKAGES))}/({'|'.join(LARGE)})/")
    compileall.compile_dir(PACKAGES, rx=large, quiet=1)


def main() -> None:
    """The environment must be named, so that a developer's own is not trimmed by mistake."""
    if sys.argv[1:] != [sys.prefix]:
        sys.exit(
            f"error: this deletes files in {sys.prefix}; to go ahead, give that as the argument"
        )
    sys.dont_write_bytecode = False  # A base may set PYTHONDONTWRITEBYTECODE.
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    remove_tests()
    remove_symbols()
    load_everything()
    remove_unloaded_libraries()
    compile_bytecode()


if __name__ == "__main__":
    main()
