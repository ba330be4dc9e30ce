"""Work out each picture's subject in a folder or an archive, from its folder or from its name."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePosixPath

from sparseface.errors import SourceError
from sparseface.sources import code_pages
from sparseface.sources.files import File
from sparseface.sources.listing import Listing

_AR = re.compile(r"([MW])-(\d{3})-\d{1,2}\.", re.IGNORECASE)
_YALE = re.compile(r"(yaleB\d+)_P\d+")
_COUNTED = re.compile(r"(.*?[^-_ .])(?:[-_ .]+[0-9]+|[-_ .]*\([0-9]+\))")
_BARELY_COUNTED = re.compile(r"(.*?[^0-9])[0-9]+")
_COLLECTIVE_NOUNS = "people|persons|faces|images|imgs?|photos|pictures|pics|data(set)?"
_COLLECTION = re.compile(rf"(known[-_ ])?({_COLLECTIVE_NOUNS})", re.IGNORECASE)
_SPLITS = {"train", "test", "val", "enrol", "enroll", "probe", "gallery"}
_OCCASION = re.compile(
    r"(19|20)[0-9]{2}([-_. ].*|[0-9]{4})?|(session|day|video|take)[-_ ]?[0-9]+", re.IGNORECASE
)
_CAMERA_PREFIXES = "img|dsc[fn]?|pxl|image|photo|pic|picture|frame|face|screenshot|scan"
_NOBODY = re.compile(rf"({_CAMERA_PREFIXES})?([-_ ]?[0-9].*)?", re.IGNORECASE)


def arrange(files: Sequence[File], source: str, *, archive: bool) -> Listing:
    """List each picture under its subject. Folders that only wrap all the others are ignored."""
    listing, pictures = Listing(), []
    for file in files:
        if objection := file.objection():
            listing.skip(file.name, objection.message, objection.code)
        else:
            pictures.append(file)
    depth = wrapping(pictures)
    nested = [file for file in pictures if len(file.parts) > depth + 1]
    loose = [file for file in pictures if len(file.parts) == depth + 1]

    standard = [_standard_name(file) or "" for file in pictures]
    folders = {file.parts[depth] for file in nested}
    if all(standard) and not (nested and _YALE.match(nested[0].parts[-1])):
        subjects = standard
    elif len(folders) > 1 or (depth == 0 and len(nested) >= len(loose)):
        _refuse_if_too_high(nested, depth, source)
        for file in loose:
            listing.skip(file.name, "it is in no subject's folder")
        pictures, subjects = nested, [file.parts[depth] for file in nested]
    else:
        lists = [file.name for file in files if file.name.lower().endswith(".csv")]
        subjects = _in_one_folder(pictures, depth, source, lists, archive=archive)
    guessed = list[str]()
    for subject, file in zip(subjects, pictures, strict=True):
        listing.add(subject, file, file.name)
        guessed += [subject for part in file.guessed if subject in part and not subject.isascii()]
    code_pages.require_western(list(dict.fromkeys(guessed)), source)
    return listing


def wrapping(files: Sequence[File]) -> int:
    """Count the folders that only wrap all the files."""
    depth = 0
    while files and all(
        len(file.parts) > depth + 1 and file.parts[depth] == files[0].parts[depth] for file in files
    ):
        depth += 1
    return depth


def _in_one_folder(
    files: Sequence[File], depth: int, source: str, lists: list[str], *, archive: bool
) -> list[str]:
    """Name the subjects of files in one folder: after the folder, or after each file's name."""
    names, folder = flat_names(files), files[0].parts[depth - 1] if depth else None
    grouped = len(set(names)) > 1 and 2 * len(set(names)) <= len(names)
    if folder is not None and not _COLLECTION.fullmatch(folder):
        if not grouped:
            return [folder] * len(files)
        if not archive:  # An archive often has a folder just to wrap its files.
            sign = f"{folder} seems to hold several people's pictures"
            raise _too_high(source, files[0].parts[:depth], sign)
    if not names:
        advice = (
            f"Give its list of faces as the source: {lists[0]}"
            if lists
            else "If it is one person's folder, give the folder above it; otherwise sort the "
            "pictures into a folder for each person, or list them in a CSV file"
        )
        cause = f"names like {files[0].parts[-1]} do not say who is shown"
        raise SourceError(
            f"{source} has no folder for each subject, and {cause}. {advice}", "no_subjects"
        )
    return names


def _standard_name(file: File) -> str | None:
    if ar := _AR.match(file.parts[-1]):
        return f"{ar[1].upper()}-{ar[2]}"
    yale = _YALE.match(file.parts[-1])
    return yale[1] if yale else None


def flat_names(files: Sequence[File]) -> list[str]:
    """Return each file's name without its counter, or an empty list if a camera made the names."""
    stems = [PurePosixPath(file.parts[-1]).stem for file in files]
    counted = [_COUNTED.fullmatch(stem) for stem in stems]
    names = [match[1] if match else stem for match, stem in zip(counted, stems, strict=True)]
    if not any(counted):  # alice1 and bob1 are counted, but s1 and s2 are two people.
        bare = [match[1] if (match := _BARELY_COUNTED.fullmatch(stem)) else stem for stem in stems]
        names = bare if 1 < len(set(bare)) < len(bare) else names
    numbered_people = all(match and match[1].isdigit() and len(match[1]) < 8 for match in counted)
    nameless = sum(bool(_NOBODY.fullmatch(name)) for name in names)
    if not numbered_people and 2 * nameless > len(names):
        return []
    return [_standard_name(file) or name for file, name in zip(files, names, strict=True)]


def _refuse_if_too_high(files: Sequence[File], depth: int, source: str) -> None:
    """Refuse a source whose "subject" is really a data set: a split, or a folder of many folders."""
    inner: defaultdict[str, set[str | None]] = defaultdict(set)
    for file in files:
        inner[file.parts[depth]].add(file.parts[depth + 1] if len(file.parts) > depth + 2 else None)
    all_deep = all(None not in folders for folders in inner.values())
    splits = [name for name in inner if name.lower() in _SPLITS]
    for name, folders in inner.items():
        others = [each for each in folders if each and not _OCCASION.fullmatch(each)]
        is_split = name in splits and (None not in folders or len(splits) > 1)
        if is_split or len(others) > (len(inner) if all_deep else max(len(inner), 9)):
            parts = *files[0].parts[:depth], name
            raise _too_high(source, parts, f"{name} is not one subject's folder")


def _too_high(source: str, parts: Sequence[str], sign: str) -> SourceError:
    return SourceError(
        f"{source} looks one level too high: {sign}. Give the folder that has the subjects in it, "
        f"such as {'/'.join([source, *parts])}; or list the faces in a CSV file",
        "too_high",
    )
