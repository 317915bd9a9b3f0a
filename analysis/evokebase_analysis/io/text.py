"""Text as any program saved it: the one place where bytes are decoded and words are compared."""

import codecs
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from evokebase_analysis.errors import InputError
from evokebase_analysis.io.limits import IN_MEMORY_BYTES, size_text
from evokebase_analysis.io.problems import shown

FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]")
"""What a spreadsheet writes for a formula that failed, such as #DIV/0! or #NAME?."""
# A few words cannot tell the East Asian code pages apart, so those are only offered.
_DETECTABLE = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257")
CODE_PAGES = (*_DETECTABLE, "cp932", "gbk", "cp949")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Western text has accents here and there. A run of them, or a symbol inside a word, points to another code page.
_NOT_WESTERN = re.compile(r"[¡-ÿ]{4}|[A-Za-z][¡-¬®-³¶-¿ƒ†‡ˆ‰‹›˜™„‚]+[A-Za-z]|\ufffd")
_SUMMARIES = frozenset(
    [
        "total",
        "totals",
        "grandtotal",
        "sum",
        "mean",
        "average",
        "avg",
        "median",
        "sd",
        "std",
        "sem",
        "summe",
        "gesamt",
        "totaal",
    ]
)
_BLANKS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "nan", "null", "none", "nil", "nd", "n.d.", "missing", "unknown"}
    | {"-", "--", "–", "—", ".", "?", "\\n", "<na>"}
)


def read_text(path: Path, encoding: str | None, warnings: list[str]) -> str:
    """The whole file, with plain line feeds."""
    size = path.stat().st_size
    if size > IN_MEMORY_BYTES:
        cause = f"The file holds {size_text(size)}, and the limit for text is {size_text(IN_MEMORY_BYTES)}"
        raise InputError(cause, remedy="Split it into several files.")
    data = path.read_bytes()
    name = _unicode_encoding(data)
    if name is None:
        try:
            return _tidy(data.decode())
        except UnicodeDecodeError:
            if not encoding and (mended := _mostly_utf8(data)):
                warnings.append("The file is UTF-8 with stray bytes, which were read as cp1252.")
                return _tidy(mended)
            name = encoding or _code_page(data, warnings)
    try:
        return _tidy(data.decode(name))
    except (UnicodeError, LookupError):
        cause = f"The text is not valid in the encoding {shown(name)}"
        raise InputError(cause, remedy="Save it as UTF-8.", option="encoding", choices=CODE_PAGES) from None


def preview_text(head: bytes) -> str:
    """The start of a file, good enough to tell its format; empty if it is not text."""
    text = _tidy(head.decode(_unicode_encoding(head) or "utf-8", errors="replace"))
    return "" if _CONTROL.search(text, 0, 4096) else text


def decode_field(data: bytes) -> str:
    """Text inside a binary file: ASCII by the standards, UTF-8 or Latin-1 in practice."""
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text).strip()


def clean(cell: str) -> str:
    """A cell without padding, invisible characters, or the wrapping that keeps it text in a spreadsheet."""
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\u00ad]", "", unicodedata.normalize("NFC", cell))
        cell = re.sub("[\u00a0\u2007\u2009\u202f\u3000]", " ", cell)
    if not cell.isprintable():
        cell = re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f]", "", cell)
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:] if cell.startswith("'") and re.match(r"'+[-=+@\d]", cell) else cell


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def is_summary(heading: str) -> bool:
    """It heads a row or column that a spreadsheet computed from the others."""
    return key_of(heading[:40]) in _SUMMARIES


def fold(text: str) -> str:
    """Lower case without accents, and micro as u."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("Μ", "u").replace("ı", "i")
        text = "".join(c for c in text if not unicodedata.combining(c))
    return text.casefold()


@lru_cache(maxsize=4096)
def key_of(text: str) -> str:
    """What is left of a header or a choice when case, accents and punctuation are set aside."""
    return re.sub(r"[\W_]+", "", fold(text))


def _unicode_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _mostly_utf8(data: bytes) -> str:
    """Text that was pasted together from two files. Code pages hardly ever form UTF-8 by chance."""
    text = data.decode(errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\u00a0-\u017f]", text)) <= len(strays.findall(text)):
        return ""
    return strays.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _code_page(data: bytes, warnings: list[str]) -> str:
    name = "cp1252"
    if _NOT_WESTERN.search(data.decode(name, errors="replace")):
        from charset_normalizer import from_bytes

        sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:100_000]
        best = from_bytes(sample, cp_isolation=list(_DETECTABLE)).best()
        if best is None or _NOT_WESTERN.search(str(best)):
            cause = "The file is not Unicode, and its code page cannot be told"
            raise InputError(cause, remedy="Name it, or save as UTF-8.", option="encoding", choices=CODE_PAGES)
        name = best.encoding
    if not data.replace(b"\xb5", b"").isascii():
        warnings.append(f"The file does not state its encoding and was read as {name}. Check accented letters.")
    return name


def _tidy(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:  # Copied from a web page with its code fence.
        text = re.sub(r"(?m)^```\w*$", "", text)
    return text.lstrip("\ufeff").rstrip("\x1a\0")
