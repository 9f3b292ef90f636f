"""Units and physical values.

pint supplies the catalogue and the factors. This module guards the places where pint's answer
is not a metrologist's: temperature differences, angles against ratios, cc, Nm, pH and dB.
"""

import math
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    import numpy as np
    import pint
    from numpy.typing import NDArray

Dimension = tuple[tuple[str, Fraction], ...]
Numbers = TypeVar("Numbers", float, "NDArray[np.float64]")

# Scales of their own, which convert to nothing else. Any other is written in braces: "{clicks}".
_SCALES = {
    **{name: name for name in ("dB", "dBm", "dBV", "dBc", "Abs", "AU", "pH", "LSB")},
    **{name: name for name in ("FNU", "NTU", "HBW", "HRC", "HV")},
    **dict.fromkeys(("count", "counts"), "count"),
    **dict.fromkeys(("digit", "digits"), "digit"),
    **dict.fromkeys(("px", "pixel", "pixels"), "px"),
    "div": "div",
}
_ALIASES = {"cc": "(hectomicrogon)", "Nm": "(N*m)", "Torr": "torr", "rpm": "(1/min)", "mil": "thou"}
_SPELLINGS = (
    ("[μ\u00b5]", "µ"),
    (r"(?<![A-Za-z])u(?=(m|g|s|V|A|K|F|H|L|l|N|S|T|W|Pa|rad|in|mol|[Oo]hm)(?![A-Za-z]))", "µ"),
    (r"\u2126|(?<![A-Za-z])[Oo]hms?\b|(?<=\b[mkMGµ])[Oo]hms?\b", "Ω"),
    (r"℃|[°º˚] ?C\b|\bdeg ?C\b", "°C"),
    (r"℉|[°º˚] ?F\b|\bdeg ?F\b", "°F"),
    ("\u212a", "K"),
    ("[º˚]", "°"),
    (r"(?i)%\s*r\.?\s?[hf]\.?", "%"),
    (r"\s*[⋅×]\s*", "·"),
)
_FOR_PINT = (
    ("°C", "degC"),
    ("°F", "degF"),
    ("°", "degree"),
    ("″|''|\"", "arcsecond"),
    ("′|'", "arcminute"),
    ("%", "percent"),
    ("‰", "permille"),
    ("−", "-"),
)
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# No number but a small exponent or a leading 1 may reach pint, whose parser would compute it.
_EXPONENT = re.compile(r"(?<=[^\W\d]|\))(?:(?:\^|\*\*)-?\d(?:\.5)?|\^0\.5|⁻?[¹²³⁴⁵⁶⁷⁸⁹])(?![\d^])")
_SHAPE = re.compile(r"(?:(?<![\w])1(?=/)|[A-Za-z_µΩÅ]|(?<=H)2(?=O)|[ ()/·]|\*(?!\*))+")


class UnitError(ValueError):
    """A unit is unknown, or two do not fit."""


@dataclass(frozen=True)
class Unit:
    """A unit as it is printed, and its place in the SI: SI value = factor · number + offset."""

    text: str = ""
    factor: float = 1.0
    dimension: Dimension = ()
    offset: float = 0.0
    angle: Fraction = Fraction(0)
    """The power of the radian, which tells an angle from a ratio."""

    def __str__(self) -> str:
        return self.text or "a plain number"

    def fits(self, other: "Unit") -> bool:
        """Whether values convert. A plain number may be an angle in rad; ppm may not."""
        plain = not self.text or not other.text
        return self.dimension == other.dimension and (self.angle == other.angle or plain)

    @property
    def is_ratio(self) -> bool:
        return bool(self.text) and not self.dimension and not self.angle

    @property
    def difference(self) -> "Unit":
        """The unit of a difference of two such values: the same, without a scale's zero."""
        return replace(self, offset=0.0)

    def __truediv__(self, other: "Unit") -> "Unit":
        if self.text == other.text:
            return PLAIN
        below = f"({other.text})" if re.search("[/·* ]", other.text) else other.text
        above = f"({self.text})" if "/" in self.text else self.text or "1"
        text = f"{above}/{below}" if other.text else self.text
        if re.fullmatch(r"1/[^/]+", other.text):
            text = f"{above}·{other.text[2:]}".removeprefix("1·")
        return Unit(
            text,
            self.factor / other.factor,
            combined(self.dimension, other.dimension, Fraction(-1)),
            angle=self.angle - other.angle,
        )

    def __pow__(self, power: Fraction | int) -> "Unit":
        if power == 0 or not self.text:
            return PLAIN
        if power == 1:
            return self.difference
        base = f"({self.text})" if re.search(r"[/·* ^²³]", self.text) else self.text
        return Unit(
            base + _raised(Fraction(power)),
            self.factor ** float(power),
            combined((), self.dimension, Fraction(power)),
            angle=self.angle * power,
        )


PLAIN = Unit()
LENGTH: Dimension = (("m", Fraction(1)),)
TEMPERATURE: Dimension = (("K", Fraction(1)),)
# With pint's names. Loading pint takes longer than most computations; these units spare it.
EVERYDAY = {
    "m": (Unit("m", 1.0, LENGTH), "meter"),
    "mm": (Unit("mm", 1e-3, LENGTH), "millimeter"),
    "µm": (Unit("µm", 1e-6, LENGTH), "micrometer"),
    "nm": (Unit("nm", 1e-9, LENGTH), "nanometer"),
    "K": (Unit("K", 1.0, TEMPERATURE), "kelvin"),
    "mK": (Unit("mK", 1e-3, TEMPERATURE), "millikelvin"),
    "°C": (Unit("°C", 1.0, TEMPERATURE, 273.15), "degree_Celsius"),
    "%": (Unit("%", 0.01), "percent"),
}


def combined(first: Dimension, second: Dimension, power: Fraction) -> Dimension:
    """The dimension of first · second^power."""
    powers = dict(first)
    for name, exponent in second:
        powers[name] = powers.get(name, Fraction(0)) + exponent * power
    return tuple(sorted((name, exponent) for name, exponent in powers.items() if exponent))


def coherent(dimension: Dimension) -> Unit:
    """The unit made of SI base units."""
    return Unit("·".join(name + _raised(power) for name, power in dimension), 1.0, dimension)


def _raised(power: Fraction) -> str:
    if power.denominator > 1:
        return f"^{float(power):g}"
    return "" if power == 1 else str(power).translate(SUPERSCRIPTS)


@cache
def registry() -> "pint.UnitRegistry[Any]":
    import pint

    units: pint.UnitRegistry[Any] = pint.UnitRegistry()
    units.define("ppb = 1e-9")
    units.define("hectomicrogon = 1e-4 * gon")
    return units


def _expression(text: str) -> str:
    """A printed unit in the spelling that pint reads as a metrologist would."""
    for pattern, name in _FOR_PINT:
        text = re.sub(pattern, name, text)
    text = re.sub(r"\b(m|cm|mm|dm|s)([23])\b", r"\1^\2", text)
    return re.sub(r"[A-Za-z]+", lambda word: _ALIASES.get(word[0], word[0]), text)


def factors(text: str) -> dict[str, float] | None:
    """The powers of the named units in a printed one, by pint's names; None if it has others."""
    if text in EVERYDAY:
        return {EVERYDAY[text][1]: 1}
    if any(map(_scale, re.findall(r"[A-Za-z]+", text))):
        return None
    try:
        parsed = registry().parse_units(_expression(text))
    except Exception:  # pint's parser raises whatever its evaluation meets
        return None
    return {name: float(str(power)) for name, power in registry().Quantity(1, parsed).unit_items()}


def _scale(word: str) -> str | None:
    return word[1:-1] if word.startswith("{") else _SCALES.get(word)


@cache
def unit(text: str) -> Unit:
    """Read a unit as a user writes it."""
    shown = " ".join(text.split())
    for pattern, spelling in _SPELLINGS:
        shown = re.sub(pattern, spelling, shown)
    if shown in ("", "1", "-", "–", "—"):
        return PLAIN
    if shown in EVERYDAY:
        return EVERYDAY[shown][0]
    try:
        return _look_up(shown)
    except Exception:  # pint's parser raises whatever its evaluation meets
        raise UnitError(
            f'"{text[:60]}" is not a known unit. Write it as in "mm", "°C", "N·m" or "mg/L"; '
            'a scale of your own goes in braces, as in "{clicks}"'
        ) from None


def _look_up(shown: str) -> Unit:
    units, scales = registry(), {}

    def stand_in(word: re.Match[str]) -> str:
        if (scale := _scale(word[0])) is None:
            return word[0]
        name = "own_" + "".join(chr(97 + int(digit, 16)) for digit in scale.encode().hex())
        if name not in units:
            units.define(f"{name} = [{name}]")
        scales[f"[{name}]"] = scale
        return name

    spelled = _expression(re.sub(r"\{[^{}]+\}|[A-Za-z]+", stand_in, shown))
    if len(shown) > 60 or not _SHAPE.fullmatch(_EXPONENT.sub("", spelled)):
        raise ValueError(shown)
    parsed = units.parse_units(spelled)
    zero, one = (units.Quantity(number, parsed).to_base_units() for number in (0.0, 1.0))
    offset = float(zero.magnitude)
    if offset and shown not in ("°C", "°F"):
        return unit({273: "°C", 255: "°F"}[int(offset)])
    names = {**_BASE_SYMBOLS, **scales}
    powers = {names[name]: Fraction(str(power)) for name, power in parsed.dimensionality.items()}
    factor = 5 / 9 if shown == "°F" else float(f"{one.magnitude - offset:.15g}")
    angle = Fraction(str(dict(one.unit_items()).get("radian", 0)))
    return Unit(re.sub("[{}]", "", shown), factor, tuple(sorted(powers.items())), offset, angle)


_BASE_SYMBOLS = {
    "[length]": "m",
    "[mass]": "kg",
    "[time]": "s",
    "[current]": "A",
    "[temperature]": "K",
    "[substance]": "mol",
    "[luminosity]": "cd",
}


def convert(numbers: Numbers, source: Unit, target: Unit, *, difference: bool = False) -> Numbers:
    """Express numbers in another unit. A difference ignores where °C and °F have their zero."""
    if not source.fits(target):
        raise UnitError(f"{source} cannot be converted to {target}")
    ratio = source.factor / target.factor
    # 10012 µm / 1000 is the nearest float to 10.012 mm; 10012 · 0.001 is not.
    if ratio < 1 and math.isclose(1 / ratio, round(1 / ratio), rel_tol=1e-14):
        scaled = numbers / round(1 / ratio)
    else:
        scaled = numbers * float(f"{ratio:.15g}")
    if difference or source.offset == target.offset:
        return scaled
    return scaled + (source.offset - target.offset) / target.factor


@dataclass(frozen=True)
class Measure:
    """A number from a job, with the unit that was written beside it, if any."""

    number: float
    unit: Unit | None = None

    def to(self, target: Unit, *, difference: bool = False) -> float:
        """The number in `target`. A bare number is already in it."""
        if self.unit is None:
            return self.number
        if not target.text and self.unit.dimension:
            raise UnitError(f"this is in {self.unit}, but what it belongs to has no unit")
        return convert(self.number, self.unit, target, difference=difference)


_NUMBER = re.compile(
    r"\s*([-+]?)\s*((?:\d+(?:\s\d{3}(?!\d))*(?:[.,](?:\d{3}\s(?=\d+(?![\d/])))*\d*)?|[.,]\d+)"
    r"(?:[eE][-+]?\d+)?)\s*(.*)",
    re.DOTALL,
)


def measure(text: str) -> Measure:
    """Read "5 mK", "0,5 mm" or "1e-6 /K"."""
    found = _NUMBER.fullmatch(text.replace("−", "-"))
    if not found or re.match(r"[.,]|\d(?!/)", found[3]):
        raise UnitError(f'"{text[:60]}" is not a number with a unit, such as "0.05 mm"')
    sign, digits, rest = found.groups()
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise UnitError(
            f'the comma in "{text}" could be a decimal sign or separate thousands; write '
            f"{digits.replace(',', '.')} or {digits.replace(',', '')}"
        )
    number = float(sign + re.sub(r"\s", "", digits).replace(",", "."))
    if not math.isfinite(number):
        raise UnitError(f'"{text[:60]}" is too large')
    rest = rest.strip()
    return Measure(number, unit("1" + rest if rest.startswith("/") else rest) if rest else None)


def handy(data: Unit, size: float) -> Unit:
    """The length unit in which a small length of this size reads best; other units stay."""
    metres = abs(size) * data.factor
    decimal = math.isclose(math.log10(data.factor), round(math.log10(data.factor)), abs_tol=1e-9)
    if data.dimension != LENGTH or not decimal or not metres:
        return data
    for text, factor, below in (("nm", 1e-9, 5e-8), ("µm", 1e-6, 2e-4), ("mm", 1e-3, 0.2)):
        if metres < below:
            return Unit(text, factor, data.dimension) if factor < data.factor else data
    return data
