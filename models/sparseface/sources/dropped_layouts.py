"""Work out who is who in a drop: as `build` would, and in the other ways that the user may choose."""

import posixpath
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from sparseface import checks
from sparseface.errors import SourceError
from sparseface.runtime.sequences import spread
from sparseface.sources import layouts, lists, manifest
from sparseface.sources.dropped import Drop, LeftOut, place_of
from sparseface.sources.files import File
from sparseface.sources.listing import Listing

_NO_FOLDER, _NOT_LISTED = "it is in no subject's folder", "the list does not name it"
# `build` gives advice on paths and flags, which is of no use on the page.
_DOUBTS = {
    "too_high": "The folders here may not be people. Check the names before you choose.",
    "unknown_encoding": "The names may be garbled. If so, unpack the archive on the computer that "
    "made it, and drop the folder.",
}
_GARBLED_LIST = "its names may be garbled; save it as “CSV UTF-8”"
_USELESS_LIST = (
    "as a list of faces, it needs a column of pictures and one with the heading “subject”; drop it "
    "together with the pictures' folder"
)
_USELESS_MANIFEST = "it is damaged, or from a newer version, or its gallery holds no pictures"


@dataclass
class Group:
    """The places of one subject's pictures."""

    name: str
    files: list[int]
    is_enrolled: bool = False
    same_as: str | None = None  # another spelling of the name, in the gallery or in the drop


@dataclass
class Layout:
    """One way to tell who is who. `by` is "folder", "inner_folder", "name", "list", "export" or "one".

    That of one subject has a single group, whose name is only a suggestion and may be empty.
    """

    by: str
    groups: list[Group]
    left_out: list[LeftOut] = field(default_factory=list)
    source: str | None = None  # the list's name
    holds: str | None = None  # the kind of gallery that an export came from


@dataclass
class Plan:
    """A drop's pictures, and its layouts with the likeliest first, unless there is a `doubt`."""

    pictures: list[int]
    left_out: list[LeftOut]
    clutter: int
    layouts: list[Layout] = field(default_factory=list)
    doubt: str | None = None
    sample: list[int] = field(default_factory=list)


def plan(drop: Drop, subjects: Sequence[str], voters: int) -> Plan:
    """Plan the enrolment of a drop into a gallery that has these subjects.

    Its `sample` has up to `voters` pictures, those by which `build` would choose a kind.
    """
    reasons = {place_of(file): drop.left_out(file, reason) for file, reason in drop.strays}
    listed = list(_listed(drop, reasons))
    result = Plan(list(map(place_of, drop.pictures)), list(reasons.values()), drop.clutter)
    if not drop.pictures:
        return result
    guesses, result.doubt = _guesses(drop)
    # A list in a folder is not what `build` reads, but it is what `build` advises if it is stuck.
    is_meant = drop.manifest or any(map(drop.is_loose, drop.lists))
    if listed and (is_meant or result.doubt or guesses[0].by == "one"):
        result.layouts, result.doubt = [*listed, *guesses], None
    else:
        result.layouts = [*guesses, *listed]
    _compare_spellings(result.layouts, subjects)
    taken = {place for group in result.layouts[0].groups for place in group.files}
    result.sample = spread([place for place in result.pictures if place in taken], voters)
    return result


def _guesses(drop: Drop) -> tuple[list[Layout], str | None]:
    """Return the layouts that the paths suggest, `build`'s first, and its doubt if it has one."""
    pictures, depth = drop.pictures, layouts.wrapping(drop.pictures)
    names = layouts.flat_names(pictures) or [""] * len(pictures)
    outer = [file.parts[depth] if file.parts[depth + 1 :] else "" for file in pictures]
    inner = [file.parts[-2] if file.parts[depth + 1 :] else "" for file in pictures]
    ways = {"folder": outer, "inner_folder": inner, "name": names}
    built, doubt = None, None
    try:
        listing = layouts.arrange(pictures, "", archive=drop.is_archive)
        subject_of = {place_of(file): subject for subject, file in _pictures_of(listing)}
        built = [subject_of.get(place_of(file), "") for file in pictures]
    except SourceError as error:
        doubt = _DOUBTS.get(error.code)
    folder = pictures[0].parts[depth - 1] if depth else drop.root
    one = Layout("one", [Group(folder or "", list(map(place_of, pictures)))])
    stems = [PurePosixPath(file.name).stem for file in pictures]
    if built and built == stems and all(map(drop.is_loose, pictures)):
        built = None  # A few pictures picked by hand, such as beach.jpg and party.jpg
    if built and len(set(built)) == 1:
        one.groups[0].name, built = built[0], None
    if built and built not in ways.values():
        ways["name"] = built  # A data set's own names, such as AR's
    found = dict[tuple[str, ...], Layout]()
    for by, each in ways.items():
        if len(set(each)) > 1 and tuple(each) not in found:
            found[tuple(each)] = _layout(drop, by, list(zip(each, pictures, strict=True)))
    if built:
        return [found.pop(tuple(built)), *found.values(), one], None
    return [*found.values(), one] if doubt else [one, *found.values()], doubt


def _listed(drop: Drop, reasons: dict[int, LeftOut]) -> Iterator[Layout]:
    """Yield a layout for the manifest and each list. Mend the `reasons` for leaving those out."""
    if file := drop.manifest:
        try:
            listing = manifest.read_manifest(file, drop.files, "")
        except SourceError:
            reasons[place_of(file)] = drop.left_out(file, _USELESS_MANIFEST)
        else:
            if (layout := _layout(drop, "export", _pictures_of(listing), _NOT_LISTED)).groups:
                layout.holds = listing.holds
                reasons.pop(place_of(file), None)
                yield layout
    readers = {file.name: file.read for file in drop.pictures}
    for file in drop.lists:

        def find(path: str, folder: str = posixpath.dirname(file.name)) -> lists.Read | None:
            return readers.get(posixpath.normpath(posixpath.join(folder, path)))

        try:
            listing = lists.parse_list(file.read(-1), Path(file.name), find)
        except SourceError as error:
            is_garbled = error.code == "unknown_encoding"
            reasons[place_of(file)] = drop.left_out(
                file, _GARBLED_LIST if is_garbled else _USELESS_LIST
            )
            continue
        layout = _layout(drop, "list", _pictures_of(listing), _NOT_LISTED)
        layout.source = file.parts[-1]
        layout.left_out += [LeftOut(*each.message.split(": ", 1)) for each in listing.skipped]
        if layout.groups:
            reasons.pop(place_of(file), None)
            yield layout


def _pictures_of(listing: Listing) -> list[tuple[str, File]]:
    return [
        (each.subject, each.content) for each in listing.entries if isinstance(each.content, File)
    ]


def _layout(
    drop: Drop, by: str, named: Sequence[tuple[str, File]], reason: str = _NO_FOLDER
) -> Layout:
    """Group the pictures that have a subject. The drop's others are left out, for this reason."""
    groups, pictures = defaultdict[str, list[int]](list), set(map(place_of, drop.pictures))
    for subject, file in named:
        if subject and place_of(file) in pictures:
            groups[subject].append(place_of(file))
    placed = {place for places in groups.values() for place in places}
    left_out = [
        drop.left_out(file, reason) for file in drop.pictures if place_of(file) not in placed
    ]
    return Layout(by, [Group(*each) for each in groups.items()], left_out)


def _compare_spellings(found: Sequence[Layout], subjects: Sequence[str]) -> None:
    """Mark the groups that are enrolled, and those whose names only respell another."""
    enrolled = set(subjects)
    known = {tuple(checks.plain(name).split()): name for name in reversed(subjects)}
    for layout in found:
        spellings = dict(known)
        for group in layout.groups:
            group.is_enrolled = group.name in enrolled
            if not group.is_enrolled and (words := tuple(checks.plain(group.name).split())):
                first = spellings.setdefault(words, group.name)
                group.same_as = None if first == group.name else first
