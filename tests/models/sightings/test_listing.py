"""Filters, orders and pages, and the galleries that can have no sightings."""

from datetime import date, datetime, timedelta, timezone
from functools import partial

import numpy as np
import pytest

from sparseface import Box, Gallery, InvalidArgumentError, NotFoundError, times
from sparseface.gallery import sightings_of
from tests import drawn
from tests.models.sightings.seen import ids_of, see


def in_pages(fetch, limit):
    items = page = fetch(limit=limit)
    while page.next:
        items = [*items, *(page := fetch(limit=limit, after=page.next))]
        assert 0 < len(page) <= limit
    return list(items)


@pytest.fixture
def family(either):
    """Ada and Ben together in 2019, apart in 2020, and some strangers."""
    either.review(see(either, 0, 0, 0, source="album"), subject="Ada")
    either.review(see(either, 1, 1, 1, source="album"), subject="Ben")
    see(either, (1, 0), (0, 1, 2), time="2019-07-04T12:00:00")
    see(either, 0, 1, (2, 3), (3, 4), 4, 2, time="2020-01-01T00:00:00")
    return either


def test_filters_and_orders(family):
    def count(*subject, **filters):
        return len(family.sightings(*subject, **filters))

    years = [each.time and each.time[:4] for each in family.sightings()]
    assert years == ["2020"] * 8 + ["2019"] * 5 + [None] * 6
    assert (count("Ada"), count("Ada", state="suggested"), count(source="album")) == (6, 3, 6)
    assert (count(until=2019), count(since="2019-08"), count(until=date(2019, 7, 3))) == (5, 8, 0)
    assert count(since="2019-07-04", until=datetime(2019, 7, 4, 12)) == 5
    assert (count(source="nowhere"), count(source="x" * 600), count(until="9999")) == (0, 0, 13)
    confidences = [each.confidence for each in family.sightings(least_sure_first=True)]
    assert (len(confidences), confidences) == (6, sorted(confidences))
    assert [each.sightings for each in family.strangers()] == [3, 2, 2]

    both = family.photos(["Ada", "Ben", "Ada"])
    assert [[s.subject for s in each.sightings] for each in both] == [
        ["Ada", "Ben", None],
        ["Ben", "Ada"],
    ]
    assert family.photo(both[0].id) == both[0]
    assert (len(family.photos()), len(family.photos("Ada", since=2020))) == (14, 1)
    counts = {"confirmed": 3, "suggested": 3}
    overview = sightings_of(family).overview()
    assert overview == (19, {"Ada": counts, "Ben": counts}, [2019, 2020], False)


def test_pages_add_up_to_the_list(family):
    for fetch in (
        family.sightings,
        partial(family.sightings, "Ada"),
        partial(family.sightings, least_sure_first=True),
        family.strangers,
        family.photos,
        partial(family.photos, ["Ben", "Ada"]),
    ):
        whole = fetch()
        assert whole.next is fetch(limit=len(whole)).next is fetch(limit=10**30).next is None
        assert in_pages(fetch, 1) == in_pages(fetch, 4) == whole
        assert fetch(after=whole[0].id) == whole[1:]
        far = "_".join("9" * 19 for _ in fetch(limit=1).next.split("_"))
        assert fetch(after=far) in ([], whole)
        for wrong in "x", "1", "\0", "photo-99999999999":
            with pytest.raises(InvalidArgumentError, match="after must be the `next`"):
                fetch(after=wrong)
    page = family.sightings(limit=2)
    rest = ids_of(family.sightings(after=page.next))
    family.forget(ids_of(page))
    assert ids_of(family.sightings(after=page.next)) == rest


def test_what_is_not_there_is_named(either):
    for _ in "before any sighting", "and after one":
        for work, code in [
            (either.sightings, "subject"),
            (either.photos, "subject"),
            (lambda id: either.sightings(stranger=id), "stranger"),
            (either.sighting_image, "sighting"),
            (either.sighting_picture, "sighting"),
            (either.photo, "photo"),
            (either.photo_picture, "photo"),
        ]:
            with pytest.raises(NotFoundError, match=f"no {code} ") as raised:
                work(f"{code}-{'9' * 18}")
            assert raised.value.code == f"{code}_not_found"
        [id] = see(either, 0)
    assert either.sighting_image(id.upper()).startswith(b"\xff\xd8")
    with pytest.raises(NotFoundError, match="only its faces are kept"):
        either.sighting_picture(id)


@pytest.mark.parametrize(
    "wrong", [{"state": "sure"}, {"since": "last week"}, {"until": "2019-13"}, {"source": " "}]
)
def test_a_wrong_filter_is_named(gallery, wrong):
    with pytest.raises(InvalidArgumentError, match=f"^{next(iter(wrong))} "):
        gallery.sightings(**wrong)


@pytest.mark.parametrize(
    ("text", "first", "after"),
    [
        ("2020", (2020, 1, 1), (2021, 1, 1)),
        ("2019-02", (2019, 2, 1), (2019, 3, 1)),
        ("2019-12", (2019, 12, 1), (2020, 1, 1)),
        (" 2019-12-31 ", (2019, 12, 31), (2020, 1, 1)),
        ("20191231", (2019, 12, 31), (2020, 1, 1)),
    ],
)
def test_a_year_a_month_or_a_day_counts_whole(text, first, after):
    assert times.period("", text) == range(*(times.moment(datetime(*t)) for t in (first, after)))


def test_a_plus_that_a_url_has_lost():
    noon = datetime(2019, 7, 4, 12, tzinfo=timezone(timedelta(hours=2)))
    assert times.period("", "2019-07-04T12:00:00 02:00").start == times.moment(noon)


@pytest.mark.parametrize("features", ["pixels", "vectors"])
@pytest.mark.parametrize("is_empty", [True, False])
def test_other_kinds_of_gallery_say_so(tmp_path, features, is_empty):
    image = drawn.face(0) if features == "pixels" else np.ones(8)
    with Gallery.create(tmp_path / "other", features=features) as other:
        if not is_empty:
            other.enroll("Ada", image)
        for work in (
            partial(other.scan, tmp_path),
            partial(other.identify, image, remember=True),
            other.sightings,
            other.strangers,
            other.photos,
            other.write_xmp,
            partial(other.look_up, image),
            partial(other.review, ["x"], ignore=True),
            partial(other.forget, source="door"),
            partial(other.add_sighting, "photo-1", Box(0, 0, 9, 9)),
            *(partial(each, "x") for each in (other.sighting_image, other.sighting_picture)),
            *(partial(each, "photo-1") for each in (other.photo, other.photo_picture)),
        ):
            with pytest.raises(InvalidArgumentError, match="needs a gallery of photos"):
                work()


def test_a_gallery_with_sightings_stays_one_of_photos(gallery):
    see(gallery, 0)
    with pytest.raises(InvalidArgumentError, match=r"has sightings.*forget them first"):
        gallery.tune(features="pixels")
