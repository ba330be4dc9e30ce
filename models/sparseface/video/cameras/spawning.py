"""Start a camera's process, with nothing secret in its arguments or its environment."""

import os
import re
import subprocess
import sys
from pathlib import Path

# Any other variable may hold a password, under a name that only the file of settings knows.
_INHERITED = re.compile(
    r"(HTTPS?|ALL|NO)_PROXY|SSL_CERT_(FILE|DIR)|OPENSSL_(CONF|MODULES)|RES_OPTIONS|LOCALDOMAIN"
    r"|PATH|SYSTEMROOT|TMPDIR|TE?MP|LANG|LC_(ALL|CTYPE)|(DY)?LD_LIBRARY_PATH"
    r"|PYTHON(HOME|UTF8|NOUSERSITE|DONTWRITEBYTECODE|PYCACHEPREFIX)",
    re.IGNORECASE,
)
_SMALL = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}


def spawn() -> "subprocess.Popen[bytes]":
    """Start the process, out of reach of the terminal's Ctrl-C. On Linux it dies with this thread."""
    inherited = {name: value for name, value in os.environ.items() if _INHERITED.fullmatch(name)}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "sparseface.video.cameras.child"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # FFmpeg's messages and tracebacks may quote the URL.
        env=inherited | _SMALL | {"PYTHONPATH": os.pathsep.join(_import_path())},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _import_path() -> list[str]:
    """List where this process imports from, less the current directory unless this package is in it."""
    own = Path(__file__).parents[3]
    places = [each for each in map(Path, sys.path) if each.is_absolute() and each.exists()]
    return [str(each) for each in places if each == own or not each.samefile(os.curdir)]
