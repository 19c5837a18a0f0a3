"""Text in any script: drawn with whichever installed font has it, or else spelt out."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_in_browser = ContextVar("in_browser", default=False)


@contextmanager
def left_to_the_browser() -> Iterator[None]:
    """For an SVG whose text stays text, so that the reader's fonts count and ours do not."""
    token = _in_browser.set(True)
    try:
        with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield
    finally:
        _in_browser.reset(token)


@cache
def _installed() -> dict[str, str]:
    """The file of each family that has a plain face, with the sans-serif ones first."""
    manager = font_manager.fontManager
    # Matplotlib's list is a cache, and lacks the fonts that were installed after it was made.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    plain = (font for font in manager.ttflist if (font.style, font.weight) == ("normal", 400))
    ordered = sorted(plain, key=lambda font: ("Sans" not in font.name, font.name))
    # Last Resort has a placeholder for every character.
    return {font.name: font.fname for font in ordered if "lastresort" not in _squeezed(font.name)}


def _squeezed(name: str) -> str:
    return name.replace(" ", "").lower()


def _has(path: str, character: str) -> bool:
    with suppress(OSError, RuntimeError):
        return bool(FT2Font(path).get_char_index(ord(character)))
    return False


@cache
def _family_with(character: str) -> str | None:
    return next((name for name, path in _installed().items() if _has(path, character)), None)


def _beyond_the_default_font(text: str) -> list[str]:
    if text.isascii():
        return []
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return [c for c in text if not (c.isascii() or font.get_char_index(ord(c)))]


def drawable(text: str) -> str:
    """A character that no font has becomes its code, such as <U+5236>, so names stay distinct."""
    lacking = [] if _in_browser.get() else _beyond_the_default_font(text)
    return text.translate({ord(c): f"<U+{ord(c):04X}>" for c in lacking if not _family_with(c)})


def add_fallbacks(artist: Artist) -> None:
    """Give each text within the artist the further fonts that it needs."""
    for text in artist.findobj(Text):
        needed = [*filter(None, map(_family_with, _beyond_the_default_font(text.get_text())))]
        if needed:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))
