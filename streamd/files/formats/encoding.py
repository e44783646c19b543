"""Which text encoding a file is in."""

import codecs
import re

from streamd.files.cells import names

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = ["cp1252", "cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1250", "cp1253", "cp1254", "mac_roman", "cp850"]


def detect_encoding(data: bytes, given: str | None, expected: list[str]) -> str:
    """`expected` is text that the user says is in the file, such as a column's name.

    A wrong guess among the code pages garbles only names: digits and separators are ASCII in all of them.
    """
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if given:
        return given
    head = data[: 1 << 18]
    if head[:2000].count(0) > len(head[:2000]) // 4:
        return "utf-16-le" if head[1:2000:2].count(0) > head[:2000:2].count(0) else "utf-16-be"
    if head.isascii() and (late := None if data.isascii() else re.search(rb"[\x80-\xff]", data)):
        head = data[late.start() : late.start() + 4096]
    if _decoded(head, "utf-8") is not None:
        return "utf-8"

    # Statistics need more text than a header has, so known words go first.
    sample = b"\n".join(line for line in head.splitlines()[:2000] if not line.isascii())[:8192]
    readings = {encoding: text.casefold() for encoding in _LEGACY if (text := _decoded(sample, encoding))}
    for words in (expected, names.FOREIGN_WORDS):
        for encoding, text in readings.items():
            if any(word.casefold() in text for word in words if not word.isascii()):
                return encoding
    if re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_LEGACY).best():
            return best.encoding
    return "cp1252"


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)  # The sample may end inside a character.
    except UnicodeError:
        return None
