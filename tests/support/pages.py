"""A report, as a reader finds it."""

import base64
import xml.etree.ElementTree as ET
from html.parser import HTMLParser


class Page(HTMLParser):
    """A page's headings, table rows, and the words in each picture. Reading it checks that it stands alone."""

    def __init__(self, content):
        super().__init__()
        self.headings, self.rows, self.pictures, self.text, self._tag = [], [], {}, "", None
        self.feed(content.decode())

    def handle_starttag(self, tag, attrs):
        self._tag, attributes = tag, dict(attrs)
        assert tag not in ("script", "link", "iframe", "object", "b")
        assert attributes.get("href", "#").startswith("#")
        if tag == "tr":
            self.rows.append([])
        if "src" in attributes:
            svg = ET.fromstring(base64.b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,")))
            links = [value for each in svg.iter() for name, value in each.attrib.items() if name.endswith("href")]
            assert all(link.startswith(("#", "data:")) for link in links)
            self.pictures[attributes["alt"]] = [each.text for each in svg.iterfind(".//{*}text")]

    def handle_endtag(self, tag):
        self._tag = None

    def handle_data(self, data):
        self.text += data
        if self._tag == "h2":
            self.headings.append(data)
        elif self._tag in ("td", "th"):
            self.rows[-1].append(data)

    def row(self, title):
        return next(row[1:] for row in self.rows if row[0] == title)
