"""Decodes a text file in UTF-8, UTF-16 or UTF-32."""

import codecs

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def encoding_of(data: bytes) -> str:
    """Returns the encoding that a byte order mark names. Without a mark, many zero bytes mean UTF-16, and few UTF-8."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    if encoding is None and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    return encoding or ("utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8")


def decode(data: bytes) -> str:
    """Returns the text. Unless it is UTF-16 or UTF-32, each byte that is not UTF-8 becomes a lone surrogate."""
    encoding = encoding_of(data)
    return data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
