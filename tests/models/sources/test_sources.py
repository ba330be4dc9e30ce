import io
import os
import shutil
import tarfile
import zipfile
import zlib
from collections import Counter
from contextlib import suppress

import pytest
from hypothesis import given, settings

from sparseface import Gallery, SourceError, SparsefaceError
from sparseface.sources import open_source
from tests import drawn
from tests.mutation import damaged

PNG = drawn.png(0)


def lay_out(folder, names):
    for name in names.split("|"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(PNG)
    return folder


def subjects(source):
    with open_source(source) as listing:
        assert all(entry.image().data == PNG for entry in listing.entries)
        return dict(Counter(entry.subject for entry in listing.entries))


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("mac.zip", ["équipe 1", "东门", "[test] #2"]),
        ("windows.zip", ["équipe 1", "Büro", "007"]),
        ("ar-names", ["M-001", "M-002", "W-001"]),
        ("flat", ["gate_a", "gate_b", "s3"]),
        ("labels.csv", ["équipe 1", "Büro", "007"]),
        ("labels-excel.csv", ["équipe 1", "Büro", "007"]),
    ],
)
def test_the_sample_sources(shared, tmp_path, source, names):
    with Gallery.build(shared / "inputs/sources" / source, tmp_path / "g") as gallery:
        assert {each.name: each.faces for each in gallery.subjects()} == dict.fromkeys(names, 3)


@pytest.mark.parametrize("container", [None, "zip", "tar", "gztar", "xztar"])
@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("a/1.png|a/2.JPG|b/1|b/._1.png|b/Thumbs.db|b/2.png.bak|cover.png", {"a": 2, "b": 1}),
        ("wrap/per/a/1.png|wrap/per/b/2019/1.png|wrap/per/b/2020/1.png", {"a": 1, "b": 2}),
        ("a/s1/1.png|a/s2/1.png|b/s1/1.png|b/s2/1.png", {"a": 2, "b": 2}),
        ("ada/IMG_0001.jpg|ada/IMG_0002.jpg", {"ada": 2}),
        ("Ada King (1).jpg|Ada King (2).jpg|Ben.jpg|cy-03.png", {"Ada King": 2, "Ben": 1, "cy": 1}),
        ("ada1.jpg|ada2.jpg|ben1.jpg", {"ada": 2, "ben": 1}),
        ("people/ada.jpg|people/ben.jpg", {"ada": 1, "ben": 1}),
        ("ada/front.jpg|ada/left.jpg", {"ada": 2}),
        ("a/2022/1.png|a/2023/1.png|a/2024/1.png|b/2022/1.png", {"a": 3, "b": 1}),
        ("a/1.png|b/1.png|a/sparseface.json", {"a": 2, "b": 1}),
        ("s1.jpg|s2.jpg", {"s1": 1, "s2": 1}),
        ("001_01.jpg|001_02.jpg|002_01.jpg", {"001": 2, "002": 1}),
        ("AR/m-011-5.bmp|AR/M-011-26.bmp|AR/W-011-01.bmp", {"M-011": 2, "W-011": 1}),
        (
            "yaleB01_P00A+000E+00.pgm|yaleB01_P00A-005E-10.pgm|yaleB01_P00_Ambient.pgm",
            {"yaleB01": 2},
        ),
        ("subject01.happy|subject01.sad|subject02.sad", {"subject01": 2, "subject02": 1}),
        ("e\u0301/1.png|\u00e9/2.png|b/1.png", {"é": 2, "b": 1}),
    ],
)
def test_layouts(tmp_path, container, files, expected):
    source = lay_out(tmp_path / "source", files)
    if container:
        source = tmp_path / shutil.make_archive(tmp_path / "archive", container, source)
    assert subjects(source) == expected


@pytest.mark.parametrize(
    ("files", "advice"),
    [
        ("train/a/1.png|train/b/1.png|test/a/1.png", "one level too high"),
        ("set1/a/1.png|set1/b/1.png|set1/c/1.png|set2/d/1.png", "one level too high"),
        ("train/a_1.png|train/b_1.png|test/a_2.png", "one level too high"),
        ("team/a_1.png|team/a_2.png|team/b_1.png|team/b_2.png", "one level too high"),
        ("images/1.png|images/2.png", "do not say who"),
        ("1.pgm|2.pgm", "give the folder above it"),
        ("IMG_0001.jpg|IMG_0002.jpg|20240101_120000.jpg", "do not say who"),
    ],
)
def test_a_wrong_folder_gets_advice(tmp_path, files, advice):
    with pytest.raises(SourceError, match=advice):
        subjects(lay_out(tmp_path, files))


def test_links_pipes_and_names_that_are_not_utf8(tmp_path):
    lay_out(tmp_path, "a/1.png|" + os.fsdecode(b"B\xfcro/1.png"))
    (tmp_path / "a/loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "a/pipe")
    with open_source(tmp_path) as listing:
        assert {entry.subject for entry in listing.entries if entry.image().data == PNG} == {
            "a",
            "Büro",
        }


LIST = 'path,subject\r\nimg/é 1.png,"King, Zoë"\r\nimg/2.png,007\r\n'


@pytest.mark.parametrize(
    "data",
    [
        *(
            LIST.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        LIST.replace("\r\n", "\r").encode("mac-roman"),
        LIST.partition("\n")[2].encode(),
        LIST.encode().replace("ë".encode(), b"\xeb"),
        LIST.replace(", Z", ",\xa0Z").replace("007", "007\0").encode(),
        "sep=;\nFaces of the team\n\nWho;Notes;Foto\nKing, Zoë;;img\\é "
        "1.png\n;;\n007;new;img\\2.png\n".encode(),
        "img/e\u0301 1.png\tKing, Zoe\u0308\t\n img/2.png \t 007\t\n".encode(),
    ],
)
def test_lists_as_spreadsheets_save_them(tmp_path, data):
    (lay_out(tmp_path, "img/é 1.png|img/2.png") / "list.csv").write_bytes(data)
    assert subjects(tmp_path / "list.csv") == {"King, Zoë": 1, "007": 1}


FOREIGN = {
    "gbk": "张伟 李娜 谢伟 叶平 东门 Team张",
    "big5": "陳大文 許功蓋",
    "shift_jis": "山田 佐藤花子 表",
    "euc_kr": "김민준 천호",
    "cp1250": "Dvořák Kučera Łukasz Kamiński Petrović Gergő Stănescu Zdeněk Jędrzej Wiśniewski",
    "cp1251": "Иван Ольга Ян",
    "cp1253": "Νίκος",
    "cp1254": "Yılmaz Ayşe Doğan",  # noqa: RUF001
    "cp1255": "דוד",
    "cp1256": "محمد",
    "cp1257": "Pēteris Žukauskas",
    "cp874": "สมชาย",
    "cp850": "René Müller",
}
WESTERN = (
    "Zoë|José Muñoz|François|Hélène|João Gonçalves|Inês|Simões|Søren Kjær|Åsa|Jürgen Weiß|Niccolò|"
    "Anaïs|Benoît|O’Brien|Þór Guðmundsson|ÉLODIE|Jérôme Lecœur|Conceição|Thérèse|Väinö|Iñaki|"
    "Høeg|Mª José|Sigurður"
)


@pytest.mark.parametrize("page", FOREIGN)
def test_no_name_is_garbled_by_a_code_page(tmp_path, page):
    path, names = lay_out(tmp_path, "1.png") / "list.csv", FOREIGN[page].split()
    for name in names:
        path.write_bytes(f"path,subject\r\n1.png,{name}\r\n".encode(page))
        with pytest.raises(SourceError, match=r"list\.csv is not in UTF-8.*Save it as UTF-8"):
            subjects(path)
    if page == "cp1254":  # One Western name does not vouch for the others.
        path.write_bytes("1.png,José\r\n1.png,Ayşe\r\n".encode(page))
        with pytest.raises(SourceError, match="not in UTF-8"):
            subjects(path)
    lay_out(tmp_path, "|".join(f"{name}/1.png" for name in names))
    path.write_bytes("".join(f"{name}\\1.png,{name}\r\n" for name in names).encode(page))
    assert subjects(path) == dict.fromkeys(names, 1)  # The paths show the code page.
    path.write_bytes(f"path,subject,notes\r\n1.png,ada,{names[0]}\r\n".encode(page))
    assert subjects(path) == {"ada": 1}


@pytest.mark.parametrize("name", WESTERN.split("|"))
def test_western_names_are_read_and_the_guess_is_announced(tmp_path, caplog, name):
    (lay_out(tmp_path, "1.png") / "list.csv").write_bytes(f"1.png,{name}".encode("cp1252"))
    assert subjects(tmp_path / "list.csv") == {name: 1}
    assert "save it as UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("name", "page"), [("张伟", "gbk"), ("Иван", "cp866"), ("Paweł", "cp852"), ("Jović", "cp852")]
)
def test_no_name_is_garbled_by_a_zip_or_a_folder(tmp_path, name, page):
    raw = f"{name}/1.png".encode(page)

    def zipped(extra):
        member = zipfile.ZipInfo("x" * len(raw))
        member.extra = extra
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            archive.writestr(member, PNG)
            archive.writestr("ada/1.png", PNG)
        (tmp_path / "a.zip").write_bytes(file.getvalue().replace(b"x" * len(raw), raw))
        return tmp_path / "a.zip"

    for source in zipped(b""), lay_out(tmp_path / "folder", f"ada/1.png|{os.fsdecode(raw)}"):
        with pytest.raises(SourceError, match="names are not in UTF-8"):
            subjects(source)
    field = b"\1" + zlib.crc32(raw).to_bytes(4, "little") + f"{name}/1.png".encode()
    assert subjects(zipped(b"up" + len(field).to_bytes(2, "little") + field)) == {name: 1, "ada": 1}


@pytest.mark.parametrize(
    "text", ["path,subject\n1.png,\n", "path,Subject,notes\n1.png,,new\n", "1.png,\n"]
)
def test_an_empty_column_of_subjects_is_called_empty(tmp_path, text):
    (lay_out(tmp_path, "1.png") / "list.csv").write_text(text)
    with pytest.raises(SourceError, match="is empty; write each picture's person there"):
        subjects(tmp_path / "list.csv")


def test_a_list_says_which_lines_it_skips_and_does_not_guess(tmp_path):
    path = lay_out(tmp_path, "1.png") / "list.csv"
    path.write_text("gone.png,a\n1.png,a\n1.png,\n")
    with open_source(path) as listing:
        assert [each.message for each in listing.skipped] == [
            "list.csv, line 1: there is no file 'gone.png'",
            "list.csv, line 3: it has no subject",
        ]
    path.write_text("1.png,a,b\n")
    with pytest.raises(SourceError, match='put the heading "subject"'):
        subjects(path)


@pytest.mark.parametrize(
    "harm", [lambda data, at: data[:at], lambda data, at: data[:at] + b"x" * 9 + data[at + 9 :]]
)
def test_a_tar_that_is_damaged_at_a_header_does_not_pass_for_a_shorter_one(tmp_path, harm):
    source = lay_out(tmp_path / "source", "a/1.png|b/1.png")
    (source / "b/2.png").hardlink_to(source / "a/1.png")
    path = tmp_path / shutil.make_archive(tmp_path / "all", "tar", source)
    assert subjects(path) == {"a": 1, "b": 2}
    with tarfile.open(path) as archive:
        path.write_bytes(harm(path.read_bytes(), archive.getmember("./b/1.png").offset))
    with pytest.raises(SourceError, match="truncated"):
        subjects(path)


def archives():
    zipped, tarred = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "sparseface.json",
            '{"format": 1, "subjects": [{"name": "a", "metadata": {}, "faces": []}]}',
            zipfile.ZIP_STORED,
        )
        archive.writestr("a/1.png", PNG[:50])
    with tarfile.open(fileobj=tarred, mode="w") as archive:
        archive.addfile(tarfile.TarInfo("é" * 200 + "/1.png"))
    return [zipped.getvalue(), tarred.getvalue()[:3072]]


@settings(max_examples=400)
@given(damaged([LIST.encode(), LIST.encode("utf-16"), *archives()]))
def test_any_file_gives_a_listing_or_our_own_error(tmp_path, data):
    (lay_out(tmp_path, "img/2.png") / "source.csv").write_bytes(data)
    with suppress(SparsefaceError), open_source(tmp_path / "source.csv") as listing:
        assert all(entry.subject and entry.image().name for entry in listing.entries)
