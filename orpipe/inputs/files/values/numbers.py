"""Numbers and durations."""

import math
import re

_CURRENCY = r"[$€£¥₹]|\b(?:usd|eur|gbp|chf|cad|aud)\b"
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{2,3}})*{0}\d{{3}}"
_AMOUNT = r"(\d+(?:[.,]\d+)?)"
_HOURS_AND_MINUTES = re.compile(
    rf"(?:pt)?(?:{_AMOUNT} ?(?:h|hrs?|hours?|std)\.?)?,? ?(?:and )?"
    rf"(?:{_AMOUNT} ?(?:m|mn|mins?|minutes?|')?\.?)?"
)
_LARGEST_WHOLE = 10**15
# Below this, 1.5 is more likely hours, and 0.0625 a share of a day, than minutes.
_SMALLEST_FRACTIONAL_MINUTES = 10


def number(text: str, decimal_mark: str) -> float:
    """A number, perhaps with a currency or thousands marks.

    `decimal_mark` matters only where the text could be read both ways, as 1.250 can.
    """
    text = re.sub(_CURRENCY, "", text).replace("−", "-").strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    elif text.endswith("-"):
        text = f"-{text[:-1]}"
    sign, digits = (text[0], text[1:].strip()) if text.startswith(("+", "-")) else ("", text)
    thousands = "." if decimal_mark == "," else ","
    for group, mark in ((thousands, decimal_mark), (" ", ".,"), ("'\u2019", ".,")):
        if re.fullmatch(_GROUPED.format(f"[{group}]") + rf"(?:[{mark}]\d*)?", digits):
            digits = re.sub(f"[{group}]", "", digits)
            break
    else:
        is_grouped = re.fullmatch(_GROUPED.format(f"[{decimal_mark}]") + rf"(?:[{thousands}]\d*)?", digits)
        if is_grouped and len(re.findall("[.,]", digits)) > 1:
            digits = digits.replace(decimal_mark, "")
    if not re.fullmatch(r"(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?", digits):
        raise ValueError(text)
    value = float(sign + digits.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def whole_number(text: str, decimal_mark: str) -> int:
    """A whole number, which may be followed by "d" or "days"."""
    return _whole(number(re.sub(r" ?(d|days?)$", "", text), decimal_mark))


def duration(text: str, decimal_mark: str) -> int:
    """Minutes, from 90, 90 min, 1:30, 1h30 or 1.5 h."""
    if clock := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?(?: ?h)?", text):
        return round(int(clock[1]) * 60 + int(clock[2]) + float(clock[3] or 0) / 60)
    parts = _HOURS_AND_MINUTES.fullmatch(text)
    if parts and parts[1]:
        hours, minutes = (float(part.replace(",", ".")) for part in parts.groups("0"))
        if minutes >= 60 or hours > _LARGEST_WHOLE:
            raise ValueError(text)
        return round(hours * 60 + minutes)
    minutes = number(parts[2] if parts and parts[2] else text, decimal_mark)
    return _whole(math.floor(minutes + 0.5) if minutes >= _SMALLEST_FRACTIONAL_MINUTES else minutes)


def _whole(value: float) -> int:
    if abs(value) > _LARGEST_WHOLE or value != int(value):
        raise ValueError(value)
    return int(value)
