"""Every relative link in the README and the manual leads to a file, and to a heading in it."""

import re
from collections import Counter

import pytest

from tests.support.needs import PROJECT

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]


def prose(page):
    """The page without its code blocks, where `#` starts a comment and not a heading."""
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def anchors(page):
    """As GitHub makes them. It numbers a heading that comes again."""
    seen = Counter()
    for heading in re.findall(r"(?m)^#+ +(.*)", prose(page)):
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{name}-{seen[name]}" if seen[name] else name
        seen[name] += 1


def broken_links(page):
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_missing_file_or_heading_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# What `forget` removes\n```sh\n# comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "## The month's bill\n## The month's bill\n"
        "[a](#the-months-bill) [b](#the-months-bill-1) [c](other.md#what-forget-removes)\n"
        "[d](https://example.org/#x) [e](gone.md) [f](other.md#comment) ![g](#gone)\n"
    )
    assert list(broken_links(page)) == ["gone.md", "other.md#comment", "#gone"]
