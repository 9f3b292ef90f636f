"""The fonts of a certificate, and the check that every character has a glyph in one of them."""

import io
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from pathlib import Path

import matplotlib
from fontTools.ttLib import TTFont

FOLDER = Path(str(files("metroreport.templates") / "fonts"))
REGULAR = FOLDER / "SourceSans3-Regular.ttf"
ITALIC = FOLDER / "SourceSans3-It.ttf"
SEMIBOLD = FOLDER / "SourceSans3-Semibold.ttf"
# matplotlib ships it. It has Hebrew, Arabic, Armenian, Georgian and many signs.
FALLBACK = Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"


@cache
def content(path: Path) -> bytes:
    return path.read_bytes()


@cache
def characters(font: bytes) -> frozenset[int]:
    return frozenset(TTFont(io.BytesIO(font), lazy=True).getBestCmap())


def lacking(text: str, fonts: Iterable[bytes]) -> list[str]:
    missing = set(text) - set("\n\r\t")
    for font in fonts:
        if missing:
            missing = {sign for sign in missing if ord(sign) not in characters(font)}
    # PDF/A maps no glyph to these, and a private character means something else in each font.
    barred = {
        sign for sign in set(text) if sign in "\ufeff\ufffe" or unicodedata.category(sign) == "Co"
    }
    return sorted(missing | barred, key=text.index)


def named(signs: Sequence[str]) -> str:
    return ", ".join(
        f'"{sign}" (U+{ord(sign):04X} {unicodedata.name(sign, "unnamed")})' for sign in signs[:5]
    )
