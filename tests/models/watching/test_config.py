"""The file of `serve --watch`: what it allows, and what an error says and keeps secret."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparseface import InvalidArgumentError
from sparseface.watching import config
from tests.conftest import ROOT

DOOR = '[cameras.door]\nurl = "rtsp://camera/1"\n'


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", many=False):
        (file := tmp_path / "watch.toml").write_bytes(text.encode(encoding))
        return config.read(file, many=many)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_the_manuals_file_as_any_editor_saves_it(read, encoding, newline, monkeypatch):
    monkeypatch.setenv("DOOR_PASSWORD", 'a"b${C}')
    [text] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/watching.md").read_text("utf-8"), re.S)
    found = read(text.replace("\n", newline), encoding)
    assert found.cameras["door"].password.get_secret_value() == 'a"b${C}'
    assert (found.keep_days, found.keep_strangers_days) == (read("").keep_days, 7)
    assert "192.168" not in repr(found)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("keep_day = 3", "no key 'keep_day'; did you mean keep_days"),
        ("keep_days = -1", "keep_days: it must be greater than 0"),
        ("keep_days = true", "keep_days: it must be a valid number"),
        (
            DOOR + "pasword = 'hunter2'",
            "cameras.door: there is no key 'pasword'; did you mean password",
        ),
        (DOOR + "user = 'a'\npassword = 2222", "cameras.door.password: it must be text in quotes"),
        (DOOR + "password = 'hunter2'", "cameras.door: password needs the key user"),
        (DOOR + "password = hunter2", "not valid TOML \\(at line 3"),
        (DOOR + "region = [100, 0, 800, 600]", "cameras.door.region: .* as fractions"),
        (DOOR + "user = '${NOT_SET_HERE}'", "cameras.door.user: .* NOT_SET_HERE is not set"),
        (DOOR + "gallery = 'home'", "cameras.door.gallery: it goes with --many"),
        (
            "[cameras.door]\nurl = 'ftp://a:hunter2@b'",
            "cameras.door.url: it must begin with rtsp://",
        ),
        ("[cameras.door]\nurl = 'rtsp://a:hunter2@b:99999'", "cameras.door.url: it must be like"),
        ("[cameras.door]", "cameras.door.url: it is missing"),
        ("[cameras.'a/b']\nurl = 'rtsp://b'", "cameras: the name 'a/b' must"),
        (
            "[webhooks]\nurl = 'http://b/hunter2'",
            r"webhooks: it must be a list, as in \[\[webhooks",
        ),
        (
            "[[webhooks]]\nurl = 'http://b'\nonly = 'x'",
            r"webhooks\[1\].only: .*'known' or 'stranger'",
        ),
        ("[[webhooks]]\nurl = 'http://b/hunter2'\n" * 2, "webhooks: number 2 has the same url"),
        (DOOR * 2, r"\(at line 3.* given twice"),
        (DOOR + "user = \u201chunter2\u201d", r"\(at line 3.* curly quote"),
        ("keep_days\xa0= 3", "no-break space"),
        ('folders = ["C:\\new"]', r"folders\[1\].path: .* keeps backslashes"),
        ("[frigate]\nurl = 'http://b'", r"\[frigate\] needs \[mqtt\]"),
    ],
)
def test_an_error_names_the_key_and_no_value(read, text, message):
    with pytest.raises(InvalidArgumentError, match=rf"watch\.toml: .*{message}") as raised:
        read(text)
    assert not re.search("hunter2|2222", str(raised.value).partition("watch.toml")[2])


def test_with_many_everything_names_its_gallery(read, tmp_path):
    with pytest.raises(InvalidArgumentError, match=r"folders\[1\]: with --many it must name"):
        read('folders = ["photos"]', many=True)
    [folder] = read('folders = [{path = "photos", gallery = "home"}]', many=True).folders
    assert (folder.path, folder.gallery) == (str(tmp_path / "photos"), "home")


def test_a_folder_is_spelled_as_a_scan_spells_it(read, tmp_path):
    found = read('folders = ["a/../photos/", "~nobody-here"]').folders
    assert [each.path for each in found] == [f"{tmp_path}/photos", f"{tmp_path}/~nobody-here"]


@given(
    st.lists(st.sampled_from([*DOOR.split("\n"), "[mqtt]", "url = 3", "folders = [[]]", "x.y = 1"]))
)
def test_any_file_is_read_or_refused_in_words(read, lines):
    try:
        assert isinstance(read("\n".join(lines)), config.Config)
    except InvalidArgumentError as error:
        assert error.code == "bad_watch_file"  # noqa: PT017
