"""Quantities as people type them, to SI. The only place where units are read."""

import re
import unicodedata
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import TypeVar

from flowcomputer.core.arrays import Floats
from flowcomputer.errors import InputError
from flowcomputer.units import kinds
from flowcomputer.units.kinds import Kind
from flowcomputer.units.registry import SPELLINGS, factor

STANDARD_ATMOSPHERE = 101_325.0
WATER_DENSITY_60F = 999.016  # API MPMS 11.1
MAX_QUANTITY_LENGTH = 100
LARGEST = 1e30  # in SI; between it and its inverse, no equation's powers overflow

Value = TypeVar("Value", float, Floats)

_QUANTITY = re.compile(
    r"([+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.S
)
_TERM = re.compile(r"((?:in|mm)H2O(?:_\d+[CF])?|[A-Za-z]+)(-?[1-3])?", re.I)
_WATER_COLUMN = re.compile(r"(in|mm) ?(?:H2O|WC)(?:[ _@(]*(\d+) ?(?:deg)? ?([CF])\)?)?", re.I)
_REFERENCE = re.compile(r"(.+?)[ _]?\(?(absolute|abs|a|gauge|gage|g|d)\.?\)?", re.I)
_TEMPERATURE_ZERO = {"K": 0.0, "degR": 0.0, "degC": 273.15, "degF": 459.67 * 5 / 9}
_FOLDED = {spelling.casefold(): name for spelling, name in SPELLINGS.items()}
# In another letter case these are other units in the trade: megalitres, thousands of m3.
_CASE_MATTERS = {"ML", "Ml", "Mm", "Mg", "Mbar", "mW", "mJ", "mWh", "mHz"}

_FRACTION = re.compile(r"(-?)(?:([0-9]+)[ -]+)?([0-9]+)[/⁄]([1-9][0-9]*)\s*(.*)", re.S)
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}([\s'’.,])[0-9]{3}(?:\2[0-9]{3})*)((?!\2)[.,][0-9]+)?([^0-9.,].*|)", re.S
)
# Other ways to write a unit that we know. None changes its size.
_BASE_VOLUME = r"(?i)\b(M{0,2})s(?=cf)|\b[SN](?=m\^?[3³])"
_GAS_PER_DAY = r"(?i)\bM{1,2}cfd\b"  # has no S, but the trade means it at base conditions
_NO_LINE_VOLUME = (
    "; it is at base conditions, and so is no line volume. Give the volume at line conditions, or "
    "the mass"
)
_REWRITES = {
    _BASE_VOLUME: r"\1",
    r"(?<=cf)([dh])\b": r"/\1",
    r"(?<=cf)m\b": "/min",
    r"^(\"|''|″|”)$": "in",
    r"\bfps\b": "ft/s",
    r"\bgallons?\b": "USgal",
    r"\bb(arre|b)ls?\b": "bbl",
}


@dataclass(frozen=True)
class Conversion:
    """The way from one unit to SI: value × scale + offset, but for API gravity."""

    scale: float
    offset: float = 0.0
    api_gravity: bool = False

    @property
    def line(self) -> tuple[float, float] | None:
        return None if self.api_gravity else (self.scale, self.offset)

    def to_si(self, value: Value) -> Value:
        if self.api_gravity:
            return 141.5 * WATER_DENSITY_60F / (value + 131.5)
        return value * self.scale + self.offset

    def from_si(self, value: Value) -> Value:
        if self.api_gravity:
            return 141.5 * WATER_DENSITY_60F / value - 131.5
        return (value - self.offset) / self.scale


class SI(float):
    """A quantity that a Python caller gave in SI, with pressures absolute. It needs no unit."""


def parse_quantity(typed: object, kind: Kind, atmosphere: float = STANDARD_ATMOSPHERE) -> float:
    """The SI value of a text such as "25 kPa". A gauge line pressure gains `atmosphere`."""
    if isinstance(typed, SI):
        value = float(typed)
    else:
        number, unit = split_quantity(typed, kind)
        converter = conversion(unit, kind, atmosphere)
        if converter.api_gravity and number <= -131.5:
            raise InputError(f'"{typed}" is not a possible density')
        value = converter.to_si(number)
    if value != value:
        raise InputError("must be a number, not NaN")
    if abs(value) > LARGEST:
        raise InputError(f'"{typed}" is too large')
    if 0 < abs(value) < 1 / LARGEST:
        raise InputError(f'"{typed}" is too small')
    if kind is kinds.TEMPERATURE and value <= 0:
        raise InputError(f'"{typed}" is not above absolute zero')
    if kind in (kinds.LINE_PRESSURE, kinds.ABSOLUTE_PRESSURE) and value < 0:
        raise InputError(f'"{typed}" is below a perfect vacuum')
    return value


def parse_any(
    typed: object, *choices: Kind, atmosphere: float = STANDARD_ATMOSPHERE
) -> tuple[float, Kind]:
    """The SI value of a text that may be of several kinds, and the kind that it is."""
    if isinstance(typed, SI):  # with no unit to tell by, it is of the first kind
        return parse_quantity(typed, choices[0]), choices[0]
    _, unit = split_quantity(typed, choices[0])
    for kind in choices:
        try:
            conversion(unit, kind, atmosphere)
        except _WrongKindError:
            continue
        return parse_quantity(typed, kind, atmosphere), kind
    advice = _did_you_mean(unit, *choices)
    if advice == _NO_LINE_VOLUME:
        raise InputError(f'"{typed}" does not fit here{advice}')
    wanted = ", or ".join(f'{kind.name} such as "{kind.example}"' for kind in choices)
    raise InputError(f'"{typed}" does not fit here; give {wanted}{advice}')


def split_quantity(typed: object, kind: Kind) -> tuple[float, str]:
    """The number and the unit of a typed quantity; `kind` words the errors."""
    text = str(typed).strip().replace("−", "-")
    if isinstance(typed, str) and len(text) > MAX_QUANTITY_LENGTH:
        raise InputError(f'"{text[:40]}..." is over the limit of {MAX_QUANTITY_LENGTH} characters')
    _refuse_fraction(text[:MAX_QUANTITY_LENGTH])
    _refuse_separators(text[:MAX_QUANTITY_LENGTH])
    match = _QUANTITY.fullmatch(text) if len(text) <= MAX_QUANTITY_LENGTH else None
    if match is None or not isinstance(typed, str | int | float):
        raise InputError(f'"{text[:40]}" is not a number with a unit, such as "{kind.example}"')
    digits, unit = match.groups()
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", digits):
        readings = f"{digits.replace(',', '')} or {digits.replace(',', '.')}"
        raise InputError(f'the comma in "{text}" is ambiguous; write {readings}')
    if not unit and kind is not kinds.NUMBER:
        raise InputError(f'{text} needs a unit, such as "{kind.example}"')
    return float(digits.replace(",", ".")), unit


def _refuse_fraction(text: str) -> None:
    spelt_out = unicodedata.normalize("NFKC", re.sub("(?=[¼-¾⅛-⅞])", " ", text))
    if fraction := _FRACTION.fullmatch(spelt_out.strip()):
        sign, whole, numerator, denominator, unit = fraction.groups("0")
        decimal = f"{sign}{int(whole) + int(numerator) / int(denominator):.10g} {unit}"
        raise InputError(f'"{text}" holds a fraction; did you mean "{decimal.strip()}"?')


def _refuse_separators(text: str) -> None:
    if grouped := _GROUPED.fullmatch(text):
        whole, mark, decimals, unit = grouped.groups("")
        if mark in ".," and whole.count(mark) == 1 and not decimals:
            return  # it may be the decimal mark
        plain = whole.replace(mark, "") + decimals.replace(",", ".") + unit
        raise InputError(f'"{text}" has thousands separators; did you mean "{plain}"?')


class _WrongKindError(InputError):
    pass


@lru_cache(maxsize=1024)
def conversion(unit: str, kind: Kind, atmosphere: float = STANDARD_ATMOSPHERE) -> Conversion:
    """How a number in `unit` becomes SI. Raises InputError if that is no unit of `kind`."""
    plain = _plain_spelling(unit)
    if kind.base_letter:
        plain = _without_base_letter(plain, kind.base_letter)
    if kind is kinds.DENSITY and plain.upper() in ("API", "DEGAPI", "DEG API"):
        return Conversion(1.0, api_gravity=True)
    if kind is kinds.DENSITY and plain.upper() in ("RD", "SG"):
        return Conversion(WATER_DENSITY_60F)
    powers, reference = _powers(plain, kind), ""
    scale = _scale(powers, kind)
    if scale is None and kind.si_unit == "Pa" and (marked := _REFERENCE.fullmatch(plain)):
        scale, reference = _scale(_powers(marked[1], kind), kind), marked[2][0].lower()
    if kind is kinds.TEMPERATURE and powers and scale is not None:
        if len(powers) == 1:
            return Conversion(scale, _TEMPERATURE_ZERO[powers[0][0]])
    elif scale is not None:
        gauge = kind.si_unit == "Pa" and _is_gauge_line_pressure(unit, reference, kind)
        return Conversion(scale, atmosphere if gauge else 0.0)
    raise _WrongKindError(_no_unit_of(kind, unit))


def _without_base_letter(unit: str, letter: str) -> str:
    """The same unit as a plain volume. Between 0 °C and 15 °C lie 5 % of the gas."""
    marked = re.search(_BASE_VOLUME, unit)
    if marked and marked[0][-1].upper() != letter:
        raise InputError(
            f'"{unit[:40]}" is for another base temperature than the site\'s, as N means 0 °C and'
            " S does not; convert the number, and leave out that letter"
        )
    periods = {"d": "/d", "h": "/h", "m": "/min"}
    plain = re.sub(_BASE_VOLUME, r"\1", unit)
    return re.sub(r"(?i)(?<=cf)[dhm]\b", lambda period: periods[period[0].lower()], plain)


def is_base_volume(unit: str) -> bool:
    """Whether it is a unit such as Nm3/h or MMscf/d."""
    return any(re.search(mark, unit[:MAX_QUANTITY_LENGTH]) for mark in (_BASE_VOLUME, _GAS_PER_DAY))


def is_unit_like(unit: str, kind: Kind) -> bool:
    """Whether it is a unit of `kind`, if perhaps one that leaves something open, as "bar" does."""
    try:
        conversion(unit, kind)
    except InputError as error:
        return not isinstance(error, _WrongKindError)
    return True


def _no_unit_of(kind: Kind, unit: str) -> str:
    advice = _did_you_mean(unit, kind) or f'; write something such as "{kind.example}"'
    return f'"{unit[:40]}" is no unit of {kind.name}{advice}'


def _did_you_mean(typed: str, *choices: Kind) -> str:
    """The end of a refusal: the same unit in a form that is accepted, if there is one."""
    unit = re.sub("[A-Za-z]{5,}", _nearest_word, typed[:MAX_QUANTITY_LENGTH])
    for pattern, instead in _REWRITES.items():
        unit = re.sub(pattern, instead, unit, flags=re.I)
    for kind in choices if unit != typed else ():
        if _scale(_powers(_plain_spelling(unit), kind), kind) is not None:
            # Without its N or S the unit would be accepted, and be wrong by the ratio of densities.
            misplaced = is_base_volume(typed) and not kind.base_letter
            return _NO_LINE_VOLUME if misplaced else f'; did you mean "{unit}"?'
    return ""


def _nearest_word(word: re.Match[str]) -> str:
    # With the same start, so that "kilolitres" is never offered as "litres".
    alike = [name for name in SPELLINGS if len(name) >= 5 and name[:2] == word[0][:2].lower()]
    return (get_close_matches(word[0].lower(), alike, n=1, cutoff=0.8) or [word[0]])[0]


def _scale(powers: list[tuple[str, int]] | None, kind: Kind) -> float | None:
    own = _powers(_plain_spelling(kind.si_unit), kind)
    per_si_unit = [(name, -power) for name, power in own or []]
    return None if powers is None else factor(powers + per_si_unit)


def _is_gauge_line_pressure(unit: str, reference: str, kind: Kind) -> bool:
    if kind is kinds.LINE_PRESSURE:
        if reference not in ("a", "g"):
            raise InputError(
                f'"{unit}" does not say gauge or absolute; write "{unit}g" or "{unit}a"'
            )
        return reference == "g"
    allowed = {kinds.PRESSURE: "d", kinds.ABSOLUTE_PRESSURE: "a", kinds.GAUGE_PRESSURE: "g"}
    if reference not in allowed.get(kind, reference):
        raise InputError(_no_unit_of(kind, unit))
    return False


def _plain_spelling(unit: str) -> str:
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", unit[:MAX_QUANTITY_LENGTH]))
    for typed, plain in (
        ("μ", "u"),
        ("Ω", "ohm"),
        ("−", "-"),
        ("°", "deg"),
        ("%", "percent"),
        ("′", "arcmin"),
        ("**", ""),
        ("^", ""),
    ):
        text = text.replace(typed, plain)
    text = " ".join(text.split())
    text = re.sub(r"\bdeg(?:rees?)?[ .]*([CFKR])\b", r"deg\1", text, flags=re.I)
    text = re.sub(r"\bmol ?percent", "percent", text, flags=re.I)
    return _WATER_COLUMN.sub(_water_column, text)


def _water_column(match: re.Match[str]) -> str:
    name = f"{match[1].lower()}H2O"
    if match[2] is None:
        raise InputError(
            f'{name} needs its temperature: write "{name}_60F", "{name}_68F" or "{name}_4C"'
        )
    return f"{name}_{match[2]}{match[3].upper()}"


def _powers(unit: str, kind: Kind) -> list[tuple[str, int]] | None:
    """Each named unit with its power; all after the first stroke is in the denominator."""
    powers = []
    for position, part in enumerate(re.split(r"/|\bper\b", unit)):
        terms = [term for term in re.split(r"[ *·⋅.()]+", part) if term]
        if position and not terms:
            return None
        for term in terms:
            if term == "1" and position == 0:
                continue
            match = _TERM.fullmatch(term)
            name = _unit_name(match[1], kind) if match else None
            if match is None or name is None:
                return None
            powers.append((name, int(match[2] or 1) * (-1 if position else 1)))
    return powers


def _unit_name(spelling: str, kind: Kind) -> str | None:
    if spelling.casefold() == "mpa":
        # Nobody means millipascals in a pressure, or megapascals in a viscosity.
        return "mPa" if kind is kinds.VISCOSITY else None if spelling == "mPa" else "MPa"
    if spelling in _CASE_MATTERS:
        return None
    return SPELLINGS.get(spelling) or _FOLDED.get(spelling.casefold())
