"""Bytes to text, whatever the encoding."""

import codecs
import re

from orpipe.errors import Fault, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]
_SAMPLE_BYTES = 200_000
_STRAY = re.compile("[\udc80-\udcff]")
_STRAY_IN_A_RUN = re.compile("[\udc80-\udcff]{3}|[\udc80-\udcff][\x80-\ud7ff]|[\x80-\ud7ff][\udc80-\udcff]")
# Read as cp1252, other scripts give long runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[ƒ†‡‰\ufffd]|[A-Za-z][¥¯³¹¼¾]|[£¥¯³¹¼¾¿][a-zà-ÿ]")


def decode(data: bytes, encoding: str | None, file: str) -> tuple[str, str | None]:
    """The text, and the code page if it had to be inferred. A byte-order mark overrules `encoding`."""
    encoding = _unicode_form(data) or (None if data.startswith(codecs.BOM_UTF8) else encoding)
    if encoding is None:
        return _unmarked(data.removeprefix(codecs.BOM_UTF8))
    try:
        return data.decode(encoding), None
    except UnicodeError:
        message = f"This is not whole {encoding} text. Save it again as UTF-8, or correct `encoding`."
        raise InputError(Fault(message, file, rule="encoding")) from None


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(data: bytes) -> tuple[str, str | None]:
    try:
        return data.decode(), None
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    if re.search("[\x80-\ud7ff]", text) and not _STRAY_IN_A_RUN.search(text):
        # UTF-8, with a few letters pasted in from a Western code page.
        return _STRAY.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text), "cp1252"
    page = _code_page(data)
    return data.decode(page, "replace"), page


def _code_page(data: bytes) -> str:
    # Detection works on the words that tell code pages apart, without the sea of digits around them.
    first = max(0, next(re.finditer(rb"[\x80-\xff]", data)).start() - 100)
    words = re.split(rb"[\0-\x2f:;]+", data[first : first + _SAMPLE_BYTES])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    if not _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best else "cp1252"
