"""All that is watched for one gallery: starting and stopping its watchers, and expiring its visits."""

import threading
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from sparseface.results import Camera
from sparseface.watching.config import Config
from sparseface.watching.keeper import Keeper
from sparseface.watching.leases import BEAT, Leases
from sparseface.watching.outbox import Outbox
from sparseface.watching.trouble import Trouble
from sparseface.watching.watchers import Watcher

if TYPE_CHECKING:
    from sparseface.watching.announcing.mqtt import Broker

_DAY = 24 * 3600
_EXPIRED_EVERY = 3600  # seconds, at the most. Each time, the whole of a SQLite file is scrubbed.
_SUBJECTS_EVERY = 60


class Site:
    """`makers` start the watchers, by their names. Those in `cameras` are shown as cameras."""

    def __init__(
        self,
        config: Config,
        keeper: Keeper,
        makers: Mapping[str, Callable[[], Watcher]],
        cameras: list[str],
        announcers: tuple[Outbox, "Broker | None"],
    ) -> None:
        self.keeper, self._config, self._makers, self._cameras = keeper, config, makers, cameras
        (self._outbox, self._broker), self.watchers = announcers, dict[str, Watcher]()
        self._leases, self._stopping = Leases(keeper.gallery.store), threading.Event()
        self._held_at = 0.0  # when the leases were last renewed
        self._shown: object = None  # what the subjects on the broker were read at
        keep = _DAY * min(config.keep_days, config.keep_strangers_days)
        chores = [
            ("the cameras could not be shared out", self._share_out, BEAT),
            ("the watch could not read the gallery", self._refresh, 1),
            ("old visits could not be erased", self._expire, min(max(keep / 4, 1), _EXPIRED_EVERY)),
            ("the cameras' states could not be shown", self._show_cameras, 1),
        ]
        self._threads = [
            threading.Thread(target=self._repeat, args=chore, name="sparseface-watch", daemon=True)
            for chore in chores
        ]
        for thread in self._threads:
            thread.start()

    def cameras(self) -> list[Camera]:
        """Give each camera's state, whichever replica watches it."""
        if self.keeper.is_gone:
            return [Camera(name, False, "its gallery is gone", None) for name in self._cameras]
        here = {name: watcher.state for name, watcher in self.watchers.items()}
        return [
            here.get(name)
            or self._leases.elsewhere.get(name)
            or Camera(name, False, "it is not watched yet", None)
            for name in self._cameras
        ]

    def stop(self) -> None:
        """Stop watching. What has been seen is still stored and sent."""
        self._stopping.set()
        self._threads[0].join(BEAT)
        for watcher in self.watchers.values():
            watcher.close()

    def close(self, patience: float) -> None:
        """Store what waits, and let another replica take over."""
        self.keeper.journal.close(patience)
        self._leases.release()
        for thread in self._threads:
            thread.join(patience / len(self._threads))

    def _repeat(self, consequence: str, work: Callable[[], None], seconds: float) -> None:
        trouble = Trouble(consequence)
        while not self._stopping.is_set():
            with trouble.noted():
                work()
            self._stopping.wait(min(seconds, 60) if trouble.cause else seconds)

    def _share_out(self) -> None:
        here = {name: watcher.state for name, watcher in self.watchers.items()}
        began, states = time.monotonic(), dict.fromkeys(self._makers) | here
        held = set() if self.keeper.is_gone else self._leases.renew(states)
        # Other threads read `watchers`, so it is replaced and never changed.
        for name in self.watchers.keys() - held:
            lost = self.watchers[name]
            self.watchers = {other: each for other, each in self.watchers.items() if other != name}
            lost.close()
            self._outbox.hand_over(self.keeper.name, name, self._held_at)
        self._held_at = began
        if won := held - self.watchers.keys():
            self.keeper.send_undelivered(won)
        for name in won:
            if not self._stopping.is_set():
                self.watchers = self.watchers | {name: self._makers[name]()}

    def _refresh(self) -> None:
        try:
            self.keeper.refresh()
        finally:
            if self._broker and self.keeper.is_gone and self._shown:
                self._broker.show_subjects(self.keeper.name, {})
                self._shown = None
        with self.keeper.gallery.store.reading() as records:
            now = records.head.version, records.sightings.totals, time.time() // _SUBJECTS_EVERY
            if self._broker and now != self._shown:
                self._broker.show_subjects(self.keeper.name, records.visits.latest_by_subject())
                self._shown = now
        for watcher in self.watchers.values():
            watcher.refresh()

    def _show_cameras(self) -> None:
        for state in self.cameras():
            is_ours = state.name in self.watchers or self.keeper.is_gone
            if self._broker and is_ours and state.name in self._config.cameras:
                self._broker.show_camera(self.keeper.name, state.name, state.online)

    def _expire(self) -> None:
        gallery, config = self.keeper.gallery, self._config
        before = [
            time.time() - _DAY * days for days in (config.keep_days, config.keep_strangers_days)
        ]
        self.keeper.upkeep.catch_up(wait=True)  # Someone who has just been named is no stranger.
        with gallery.store.reading() as records:
            if not records.visits.expired(*before):
                return
        with gallery.live.writing() as records:
            records.sightings.forget(records.visits.expired(*before))
