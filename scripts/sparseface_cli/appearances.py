"""The command `appearances`."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import astuple
from typing import Annotated

import typer

from sparseface import Appearance, InvalidArgumentError, SourceError
from sparseface_cli import arguments, images, terminal


def appearances(
    gallery: arguments.Folder,
    videos: Annotated[
        list[str],
        typer.Argument(metavar="VIDEO...", help="Video files, folders of them, or cameras' URLs."),
    ],
    threshold: arguments.Threshold = 0.5,
    json: arguments.Json = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, one row to an appearance.")
    ] = False,
    database: arguments.Database = None,
) -> None:
    """Say who appears in each video, and when. Cameras are watched until Ctrl-C."""
    if json and as_csv:
        raise InvalidArgumentError("choose one of --json and --csv")
    if arguments.is_camera(gallery):
        raise InvalidArgumentError("GALLERY comes first, and is a folder: a server reads no video")
    stop, printing = threading.Event(), threading.Lock()
    cameras = list(filter(arguments.is_camera, videos))

    def follow(video: str) -> bool:
        count = 0
        try:
            for appearance in opened.appearances(
                video, threshold, stop=stop, keep_trying=len(cameras) > 1
            ):
                with printing:
                    show(appearance)
                count += 1
        except SourceError as error:
            terminal.warn(f"error: {error}")
            return False
        if not (count or stop.is_set()):
            terminal.warn(f"{video}: no face")
        return True

    def count_failures(lane: list[str]) -> int:
        failures = 0
        for given in lane:
            try:
                found = images.videos(given)
            except SourceError as error:
                terminal.warn(f"error: {error}")
                failures += 1
            else:
                failures += sum(not follow(video) for video in found if not stop.is_set())
        return failures

    # A camera never ends, so each has a thread. The files share one, and keep their order.
    lanes = [[camera] for camera in cameras]
    lanes.append([video for video in videos if video not in cameras])
    with arguments.open_folder(gallery, database) as opened, ThreadPoolExecutor(len(lanes)) as pool:
        show = terminal.say_json if json else _csv_rows() if as_csv else _table_rows()
        try:
            running, failed = {pool.submit(count_failures, lane) for lane in lanes}, 0
            while running:
                done, running = wait(running, timeout=0.2)  # Windows needs it to see Ctrl-C.
                failed += sum(each.result() for each in done)
        finally:
            stop.set()
    raise typer.Exit(min(failed, 1))


def _table_rows() -> Callable[[Appearance], None]:
    has_header = False

    def show(each: Appearance) -> None:
        nonlocal has_header
        if not has_header:
            terminal.say_header("video", "subject", "confidence", "start", "end", "box")
            has_header = True
        subject, times = each.subject or "(unknown)", map(_clock, (each.start, each.end))
        terminal.say(each.name, subject, f"{each.confidence:.2f}", *times, terminal.box(each.box))

    return show


def _clock(seconds: float) -> str:
    """Format a time as a player shows it, such as 2:05.4 or 1:02:05.4."""
    minutes, tenths = divmod(round(10 * seconds), 600)
    hours_and_minutes = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours_and_minutes}:{tenths / 10:04.1f}"


def _csv_rows() -> Callable[[Appearance], None]:
    terminal.prepare_for_csv()

    def show(each: Appearance) -> None:
        times = each.start, each.end
        terminal.say_csv(each.name, each.subject, each.confidence, *times, *astuple(each.box))
        sys.stdout.flush()

    terminal.say_csv("name", "subject", "confidence", "start", "end", "x", "y", "width", "height")
    sys.stdout.flush()
    return show
