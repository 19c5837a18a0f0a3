import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

STRANGE_NAME = r"_<script>alert(1)</script> $\frac$ {{7*7}} 制御"


class Page(HTMLParser):
    """What a reader sees, but for the campaign file at the end."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.rows, self._parts = set(), [], [], []
        self._in_cell = False
        self.feed(html[html.index("<body>") : html.index("<pre>")])
        self.text = " ".join("".join(self._parts).split())
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self._parts.append(data)
        if self._in_cell:
            self.rows[-1][-1] += data

    def row(self, label):
        return next(row[1:] for row in self.rows if row[0].startswith(label))

    @property
    def figure_texts(self):
        images = (link.partition(",")[2] for link in self.links if link.startswith("data:"))
        return [" ".join(ElementTree.XML(base64.b64decode(i)).itertext()) for i in images]
