"""`Galleries`, as a user's program has it."""

import hashlib
from functools import partial

import pytest

from sparseface import ConflictError, Galleries, InvalidArgumentError, ListedGallery, NotFoundError
from tests import drawn


@pytest.fixture(params=["sqlite", "postgresql"])
def galleries(request, tmp_path):
    url = request.getfixturevalue("database") if request.param == "postgresql" else None
    with Galleries(tmp_path / "sites", database=url) as opened:
        yield opened


def test_galleries_are_made_used_listed_and_deleted(galleries):
    assert galleries.create("shop", features="pixels") == ListedGallery("shop", 0, 0, "pixels")
    galleries.create("door")
    with galleries.open("shop") as shop:
        shop.enroll("ada", [drawn.face(0), drawn.face(0, 1)])
    assert [(each.name, each.faces) for each in galleries.listed()] == [("door", 0), ("shop", 2)]
    assert [each.name for each in galleries.listed(after="door", limit=1)] == ["shop"]
    with pytest.raises(ConflictError, match="already"):
        galleries.create("shop")
    galleries.delete("shop")
    with pytest.raises(NotFoundError):
        galleries.open("shop")


def test_keys_are_added_listed_and_revoked(galleries):
    galleries.create("shop")
    reader, writer = galleries.add_key("shop"), galleries.add_key("shop", write=True, key="old")
    assert (len(reader.key), writer.key) == (48, "old")
    assert {key.id: key.write for key in galleries.keys("shop")} == {
        reader.id: False,
        writer.id: True,
    }
    galleries.revoke_key("shop", reader.id)
    assert [key.id for key in galleries.keys("shop")] == [writer.id]


def test_galleries_are_searched_and_counted(galleries):
    for name in "north-door", "shop", "south-door":
        galleries.create(name)
    assert (galleries.count(), galleries.count(containing="DOOR")) == (3, 2)
    assert [each.name for each in galleries.listed(containing="door", after="o")] == ["south-door"]


def test_a_label_is_tidied_and_limited(galleries):
    galleries.create("shop")
    given = {" Zoë's\n till\0": "Zoë's till\\x00", " ": None, None: None}
    wanted = {galleries.add_key("shop", label=label).id: kept for label, kept in given.items()}
    for wrong in "x" * 101, 5:
        with pytest.raises(InvalidArgumentError, match="label"):
            galleries.add_key("shop", label=wrong)
    assert {key.id: key.label for key in galleries.keys("shop")} == wanted


def test_a_weak_key_is_accepted_with_a_warning(galleries):
    galleries.create("shop")
    for weak in "a", "00000000-0000-0000-0000-000000000002":
        assert "easy to guess" in galleries.add_key("shop", key=weak).warning
    for strong in None, "7c1f0b52-93ad-4e68-b1d4-52a0c6e9f377":
        assert galleries.add_key("shop", key=strong).warning is None
    assert len(galleries.keys("shop")) == 4


def test_a_table_of_keys_from_before_labels_works_for_both_releases(galleries):
    galleries.create("shop")
    keys = galleries._folder.keys
    table = "sparseface.keys" if keys.postgres else "keys"

    def as_released(*statements):
        with keys.writing() as changes:
            for statement in statements:
                changes.connection.exec_driver_sql(statement)

    def adding(id):
        return (
            f"INSERT INTO {table} (id, gallery, digest, may_write, created) VALUES ('{id}', 'shop', "
            f"'{hashlib.sha256(id.encode()).hexdigest()}', true, '2026-01-01T00:00:00Z')"
        )

    as_released(f"ALTER TABLE {table} DROP COLUMN label", adding("before"))
    plain = galleries.add_key("shop")
    assert [key.label for key in galleries.keys("shop")] == [None, None]
    assert keys.grant(b"before") == ("shop", True)
    galleries.revoke_key("shop", plain.id)
    galleries.add_key("shop", label="till")
    as_released(adding("later"))
    assert [key.label for key in galleries.keys("shop")] == [None, None, "till"]
    assert keys.grant(b"before") == keys.grant(b"later") == ("shop", True)


@pytest.mark.parametrize("name", ["", "..", "../sites", "Shop", "a/b"])
def test_a_name_is_never_a_path(galleries, name):
    galleries.create("shop")
    for operation in galleries.create, galleries.open, galleries.delete, galleries.keys:
        with pytest.raises((InvalidArgumentError, NotFoundError)):
            operation(name)
    assert [each.name for each in galleries.listed()] == ["shop"]


def test_a_users_empty_folders_are_left_alone(tmp_path):
    (tmp_path / "holiday").mkdir()
    Galleries(tmp_path).close()
    assert (tmp_path / "holiday").is_dir()


def test_an_argument_of_the_wrong_type_is_named(tmp_path):
    with pytest.raises(InvalidArgumentError, match="threads"):
        Galleries(tmp_path, threads=-1)
    with Galleries(tmp_path) as galleries:
        galleries.create("shop")
        by_name = galleries.create, galleries.open, galleries.delete, galleries.keys
        for named, mistake in [
            *(("name", partial(operation, 5)) for operation in by_name),
            ("write", partial(galleries.add_key, "shop", write="false")),
            ("key", partial(galleries.add_key, "shop", key=5)),
            ("id", partial(galleries.revoke_key, "shop", 5)),
            ("after", partial(galleries.listed, after=5)),
        ]:
            with pytest.raises(InvalidArgumentError, match=named):
                mistake()
        assert galleries.keys("shop") == []
