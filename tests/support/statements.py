"""A statement's HTML, read back."""

from html.parser import HTMLParser

_VOID = ("meta",)


class Element:
    def __init__(self, tag, attributes=()):
        self.tag, self.attributes, self.children = tag, dict(attributes), []

    @property
    def text(self):
        return " ".join(self._raw().split())

    def all(self, tag=None, kind=None):
        """Its descendants with this tag and class."""
        found = []
        for child in (each for each in self.children if isinstance(each, Element)):
            if tag in (None, child.tag) and kind in (
                None,
                *child.attributes.get("class", "").split(),
            ):
                found.append(child)
            found += child.all(tag, kind)
        return found

    def _raw(self):
        return "".join(each if isinstance(each, str) else each._raw() for each in self.children)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.html, self.root = html, Element("")
        self._open = [self.root]
        self.feed(html)
        assert self._open == [self.root]

    def handle_starttag(self, tag, attributes):
        self._open[-1].children.append(element := Element(tag, attributes))
        if tag not in _VOID:
            self._open.append(element)

    def handle_endtag(self, tag):
        assert self._open.pop().tag == tag

    def handle_data(self, data):
        self._open[-1].children.append(data)

    @property
    def table(self):
        return [
            [cell.text for cell in (*row.all("th"), *row.all("td"))] for row in self.root.all("tr")
        ]

    @property
    def facts(self):
        """The header's and the totals, by name."""
        names, values = self.root.all("dt"), self.root.all("dd")
        return {name.text: value.text for name, value in zip(names, values, strict=True)}

    @property
    def figures(self):
        return {each.all("h2")[0].text: each for each in self.root.all("figure")}

    def legend(self, heading):
        return [item.text for item in self.figures[heading].all("li")]

    def bars(self, heading):
        return [title.text for title in self.figures[heading].all("title")]
