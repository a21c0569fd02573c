"""The project's Markdown pages, taken apart."""

import re
from dataclasses import dataclass

from harness.paths import ROOT

README = ROOT / "README.md"
GUIDES = sorted(ROOT.glob("docs/guides/*.md"))
MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [README, *MANUAL, *sorted(ROOT.glob("examples/**/*.md"))]

_FENCE = re.compile(r"^```([^\n]*)\n(.*?)^```$|^<!-- (stop) -->$", re.M | re.S)
_CODE_SPAN = re.compile(r"`([^`]+)`")


@dataclass
class Block:
    kind: str
    mark: str
    text: str
    lead: str  # the prose since the block before


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(text):
    end = 0
    for match in _FENCE.finditer(text):
        kind, _, mark = (match[3] or match[1]).partition(" ")
        yield Block(kind, mark, match[2] or "", text[end : match.start()])
        end = match.end()


def prose(text):
    return _FENCE.sub("", text)


def links(text):
    """The targets of the relative links and images."""
    targets = re.findall(r"\]\(([^)\s]+)\)", _CODE_SPAN.sub("code", prose(text)))
    return [target for target in targets if not re.match(r"[a-z]+:", target)]


def anchors(text):
    """As GitHub makes them from the headings."""
    found = set()
    for heading in re.findall(r"^#+ (.*)", prose(text), re.M):
        words = re.sub(r"\]\(.*?\)", "", heading).lower()
        first = anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{first}-{repeats}"
        found.add(anchor)
    return found


def command_lines(text):
    """What follows `hil` in code spans, in blocks and in indented lines."""
    lines = [" ".join(span.split()) for span in _CODE_SPAN.findall(prose(text))]
    indented = "\n".join(re.findall(r"^    .*", prose(text), re.M))
    for code in (indented, *(block.text for block in blocks(text) if block.kind != "python")):
        lines += re.sub(r"\\\n|\n +(?=\[--)", " ", code).splitlines()
    return [
        match[1] for line in lines if (match := re.match(r"\s*(?:\$ |python -m |sudo )?hil +(\S.*)", line))
    ]
