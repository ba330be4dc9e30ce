"""The Python in the manual runs, and its links lead somewhere."""

import re
import shutil

import pytest

from tests import drawn
from tests.conftest import ROOT

PAGES = {
    path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


@pytest.mark.parametrize(
    "page",
    [path for path, text in PAGES.items() if "```python" in text],
    ids=lambda path: path.name,
)
def test_examples(page, people, tmp_path, monkeypatch):
    shutil.copytree(people, tmp_path / "people")
    (tmp_path / "new.png").write_bytes(drawn.png(6))
    monkeypatch.chdir(tmp_path)
    code = "".join(re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL))
    assert "assert" in code
    exec(compile(code, page.name, "exec"), {})


def test_links():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page, file)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in PAGES[target].lower(), (page, anchor)
