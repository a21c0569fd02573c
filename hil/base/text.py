"""The one place where users' text files are decoded."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from hil.base.code_pages import CODE_PAGES, LOOKALIKES, guess_code_page
from hil.base.errors import HilError, no_notes, notify
from hil.base.files import read_bytes, shown

_BYTE_ORDER_MARKS = {  # UTF-32 first: its little-endian mark starts like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_SIGNATURES = {
    b"PK\x03\x04": "a workbook, document or zip archive",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"\x1f\x8b": "a gzip archive",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_SAMPLE_SIZE = 8192
_CURE = "Save it as plain text in UTF-8."


def quietly_read(path: Path, limit: int) -> str:
    """For a look at a file that may have no part in the work, and so is worth no note."""
    with no_notes():
        return read_text(path, limit)


def read_text(path: Path, limit: int) -> str:
    """The file's text with plain newlines, in whichever encoding it was saved."""
    return decode(read_bytes(path, limit), shown(path))


def decode(data: bytes, name: str) -> str:
    """As `read_text`, for the content of the file that messages call `name`."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise HilError(f"{name}: this is {kind}, not a text file. {_CURE}")
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _wide_encoding(data[:_SAMPLE_SIZE])
    text = data.decode(encoding or "utf-8", errors="replace")
    if _CONTROL.search(text.rstrip("\0")):
        raise HilError(f"{name}: this is a binary file, not a text file. {_CURE}")
    try:
        data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(text):
            line = data[: error.start].decode(encoding or "utf-8").count("\n") + 1
            raise HilError(
                f"{name}:{line}: this line is damaged, or in another encoding than the rest of the file "
                f"({(encoding or 'utf-8').upper()}). Type it again and save the file as UTF-8."
            ) from None
        text = _decode_legacy(data, name)
    # DOS programs end a file with Ctrl-Z, and joining files leaves byte-order marks inside.
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, which show in where the zero bytes of ASCII characters fall."""
    sample = sample.rstrip(b"\0")
    zeros = [sample[start::4].count(0) / (len(sample[start::4]) or 1) for start in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.9:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.9:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) > max(0.2, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(text: str) -> bool:
    broken = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", errors="ignore")) - broken
    return sound > 3 * broken


def _decode_legacy(data: bytes, name: str) -> str:
    code_page = guess_code_page(data)
    if code_page is None:
        raise HilError(f"{name}: the file is neither Unicode nor in a Windows code page. {_CURE}")
    text = data.decode(code_page)
    other = ""
    if lookalike := LOOKALIKES.get(code_page):
        with suppress(UnicodeDecodeError):
            other = f" It could also be {_reading(data.decode(lookalike), lookalike)}."
    notify(
        f"{name}: the file is not UTF-8, so it was read as {_reading(text, code_page)}.{other} "
        'If it was misread, save it as UTF-8 (in Excel, as "CSV UTF-8").'
    )
    return text


def _reading(text: str, code_page: str) -> str:
    example = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)
    return f"{CODE_PAGES[code_page]} ({code_page}), which gives {example[0] if example else ''!r}"
