"""Numbers, times, lengths and speeds as people write them. What can be read in two ways raises a ValueError."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Literal

DecimalMark = Literal[".", ","] | None  # the decimal mark of a file, if it is known

SECONDS = {
    **dict.fromkeys(["ms"], 0.001),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden"], 1.0),
    **dict.fromkeys(["min", "mins", "minute", "minutes", "minuten"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours", "std", "stunden"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}
METRES = {"mm": 0.001, "cm": 0.01, "m": 1.0, "km": 1000.0, "ft": 0.3048}
METRES_A_SECOND = {"m/s": 1.0, "mm/s": 0.001, "m/min": 1 / 60, "km/h": 1 / 3.6, "ft/s": 0.3048, "ft/min": 0.00508}

_PLAIN = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|\.?inf|infinity|\.?nan)", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ '\u2019.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_AMOUNT = re.compile(r"([+-]?[\d.,][\d.,' ]*)([a-z/]+)\.? *")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)")
_ISO = re.compile(r"pt(?:([\d.]+)h)?(?:([\d.]+)m)?(?:([\d.]+)s)?")
_LONGEST = 60  # characters


def parse_number(text: str, mark: DecimalMark = ".") -> float:
    plain = _normal(text)
    if either := _EITHER.fullmatch(plain):
        if either[1] != mark:
            whole, decimal = plain.replace(either[1], ""), plain.replace(",", ".")
            clear = decimal.rstrip("0").rstrip(".") if decimal.endswith("0") else f"{decimal}0"
            raise ValueError(f"{text!r} may be thousands or decimals: write {whole} or {clear}")
    elif grouped := _GROUPED.fullmatch(plain):
        plain = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    plain = plain.replace(",", ".")
    if not _PLAIN.fullmatch(plain):
        raise ValueError(f"{_short(text)} is not a number")
    return float(re.sub(r"\.(?=[in])", "", plain))


def parse_time(text: str, unit: float | None, mark: DecimalMark = ".", bare: float | None = None) -> float:
    """A time in units of `unit` seconds. A bare number counts in units of `bare` seconds, or else stays as it is."""
    plain = _normal(text)
    seconds = _seconds(plain, mark)
    if seconds is None:
        if re.fullmatch(r"\d+:\d\d", plain):
            raise ValueError(f"{text!r} may be hours or minutes: write {plain}:00 or 0:{plain.zfill(5)}")
        if re.search(r"[^\d.,' +\u2019-]|^$", plain) and not _PLAIN.fullmatch(plain.replace(",", ".")):
            raise ValueError(f"{_short(text)} is not a time: write a number, or 90 s, 1.5 min, 2 h or 0:01:30")
        number = parse_number(text, mark)
        return rescale(number, bare, unit) if bare and unit else number
    if unit is None:
        raise ValueError(f"give {text!r} as a plain number in the scenario's time unit")
    return rescale(seconds, 1.0, unit)


def parse_amount(text: str, units: Mapping[str, float], mark: DecimalMark = ".", bare: float = 1.0) -> float:
    """A length or a speed, in the unit that `units` maps to 1."""
    amount = _AMOUNT.fullmatch(_normal(text))
    if not amount:
        return rescale(parse_number(text, mark), bare, 1.0)
    if amount[2] not in units:
        raise ValueError(f"{text!r} has an unknown unit: use {', '.join(units)}")
    return rescale(parse_number(amount[1], mark), units[amount[2]], 1.0)


def rescale(value: float, given: float, wanted: float) -> float:
    """Change the unit without leaving rounding dust: 0.1 h is 6 min exactly."""
    if given == wanted:
        return value
    exact = value * given / wanted
    rounded = float(f"{exact:.12g}")
    return rounded if math.isclose(rounded, exact, rel_tol=1e-15) else exact


def _seconds(plain: str, mark: DecimalMark) -> float | None:
    if clock := _CLOCK.fullmatch(plain):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in clock.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if plain != "pt" and (iso := _ISO.fullmatch(plain)):
        return sum(parse_number(part) * size for part, size in zip(iso.groups("0"), (3600, 60, 1), strict=True))
    amounts = _AMOUNT.findall(plain)
    if not amounts or _AMOUNT.sub("", plain):
        return None
    # Alone, m may be metres.
    sizes = [60.0 if unit == "m" and len(amounts) > 1 else SECONDS.get(unit, 0.0) for _, unit in amounts]
    if not all(sizes) or sizes != sorted(set(sizes), reverse=True) or (len(amounts) > 1 and "-" in plain):
        return None
    return sum(parse_number(number, mark) * size for (number, _), size in zip(amounts, sizes, strict=True))


def _normal(text: str) -> str:
    if len(text) > _LONGEST:
        raise ValueError(f"{_short(text)} is too long for a number")
    # Only spaces, signs and wide forms are folded: NFKC would also turn 2 and a superscript 3 into 23.
    folded = (unicodedata.normalize("NFKC", char) if char >= "\uff01" else char for char in text)
    return " ".join("".join(folded).split()).replace("\u2212", "-").lower()


def _short(text: str) -> str:
    return repr(text if len(text) <= 40 else text[:37] + "...")
