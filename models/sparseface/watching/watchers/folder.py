"""Watch one folder: scan it in the background at the start, and again as it changes."""

import os
import threading
from functools import partial
from pathlib import Path

import watchfiles

from sparseface.runtime.progress import silent
from sparseface.runtime.slices import Job, Priority
from sparseface.sightings import scanning
from sparseface.sources.files import is_clutter
from sparseface.storage.store import log
from sparseface.watching.keeper import Keeper
from sparseface.watching.trouble import Trouble

_QUIET, _LONGEST_BURST = 2, 60  # A scan begins after these seconds of quiet, or of changes.
# Network drives report no changes, so a folder is also scanned at these seconds; sooner if it is away.
_ANYWAY, _UNWATCHED = 900, 30
_MOST_LOGGED = 10


class FolderWatcher:
    """The `Watcher` of a folder."""

    state = None

    def __init__(self, path: str, keeper: Keeper) -> None:
        self._path, self._keeper, self._job = path, keeper, Job(Priority.BACKGROUND)
        self._stopping, self._changed = threading.Event(), threading.Event()
        self._logged = set[str]()
        self._threads = [
            threading.Thread(target=work, name="sparseface-folder", daemon=True)
            for work in (self._listen, self._scan_when_changed)
        ]
        for thread in self._threads:
            thread.start()

    def refresh(self) -> None:
        """Do nothing, since a scan reads all that it needs."""

    def latest_jpeg(self) -> None:
        """Give nothing, since a folder has no frames."""

    def close(self) -> None:
        """Stop. A scan that is under way goes on from there at the next start."""
        self._stopping.set()
        self._changed.set()
        self._job.cancel()
        for thread in self._threads:
            thread.join(2)

    def _listen(self) -> None:
        while not self._stopping.is_set():
            try:
                for _ in watchfiles.watch(
                    self._path,
                    watch_filter=self._matters,
                    debounce=1000 * _LONGEST_BURST,
                    step=200,
                    stop_event=self._stopping,
                    ignore_permission_denied=True,
                ):
                    self._changed.set()
            except FileNotFoundError:  # It is not mounted, which its scan reports.
                self._stopping.wait(_UNWATCHED)
            except (OSError, RuntimeError):  # It has more folders than the system will watch.
                log.warning("%r reports no changes, so it is scanned every 15 minutes", self._path)
                self._stopping.wait(_ANYWAY)
            self._changed.set()

    def _matters(self, _: object, path: str) -> bool:
        """Whether a change may concern a photo. The gallery's own folder may lie among them."""
        parts = path.removeprefix(self._path).replace("\\", "/").split("/")
        is_hidden = any(is_clutter(part) and part.lower() != ".picasa.ini" for part in parts)
        own = Path(os.path.abspath(self._keeper.gallery.store.folder))  # noqa: PTH100
        is_own = Path(self._path) in own.parents and Path(path).is_relative_to(own)
        return not (is_hidden or is_own)

    def _scan_when_changed(self) -> None:
        trouble = Trouble("a folder could not be scanned")
        while not self._stopping.is_set():
            self._changed.clear()
            with trouble.noted():
                self._scan()
            self._changed.wait(_UNWATCHED if trouble.cause else _ANYWAY)
            self._stopping.wait(_QUIET)

    def _scan(self) -> None:
        try:
            done = self._job.run(partial(scanning.scan, self._keeper.upkeep, self._path, silent))
        except Exception:
            if self._stopping.is_set():
                return
            raise
        problems = {each.message for each in [*done.skipped, *done.warnings]}
        for message in sorted(problems - self._logged)[:_MOST_LOGGED]:
            log.warning("scanning %r", message)
        self._logged = problems
