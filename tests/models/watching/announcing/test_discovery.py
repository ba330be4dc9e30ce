import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparseface.watching.announcing import discovery

TOPICS = discovery.Topics("sparseface", "homeassistant")
NAMES = st.text(min_size=1) | st.sampled_from(["{{ 1 }}", "a b", "a_b", "A-b", "x" * 500, "\x85/#"])


def described(name):
    camera = discovery.camera_device(TOPICS, None, name, has_status=True)
    devices = camera, discovery.subject_device(TOPICS, None, name)
    return [each for device in devices for each in json.loads(device)["components"].values()]


@given(st.lists(NAMES, min_size=2, max_size=2, unique=True))
def test_a_name_changes_the_ids_and_no_template(names):
    for one, other in zip(*map(described, names), strict=True):
        assert re.fullmatch(r"[a-z0-9_]{1,80}", one["unique_id"])
        assert one["unique_id"] != other["unique_id"]
        assert all(one[key] == other[key] for key in one if key.endswith("template"))
        topic = one.get("state_topic") or one["image_topic"]
        assert re.fullmatch(r"sparseface/[^/+#\x00-\x1f\x7f-\x9f]+/\w+", topic)


@pytest.mark.parametrize(
    ("name", "state"),
    [("Ada", "Ada"), ("None", '"None"'), (" unknown", '"unknown"'), ("x" * 500, "x" * 254 + "…")],
)
def test_a_state_is_one_that_home_assistant_takes_as_text(name, state):
    assert discovery.as_state(name) == state
