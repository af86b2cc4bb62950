"""From text in any encoding to UTF-8."""

import codecs
import itertools
import re
import unicodedata
from pathlib import Path

from fastfl.reading.text import Remarks, error, short_name

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949)] + ["gb18030", "big5"]
_WESTERN_ALPHABETS = (
    "äöüßé",
    "àâçéèêëîïôùûüœÿ",
    "áéíñóúü",
    "áàâãçéêíóôú",
    "àéèìòù",
    "åäöé",
    "åæøé",
    "àçéèíïòóúü",
)
_PUNCTUATION = "\u2018\u2019\u2013\u00a0\u00b0\u3000\u30fb"
_COMMON = {  # the first bytes of the everyday characters
    "cp932": range(0x81, 0x99),
    "gb18030": range(0xA1, 0xD8),
    "big5": range(0xA1, 0xC7),
    "cp949": range(0xA1, 0xC9),
}
_SAMPLE_BYTES = 200_000
_STEP = 1 << 22  # bytes that are decoded at once


def _is_western(sample: bytes) -> bool:
    """Whether, read as cp1252, the accents are sparse and each word's are those of one language."""
    text = sample.decode("cp1252", "replace").lower().replace("ões", "oes")
    if re.search("[^\x00-\x7f]{3}|\ufffd|[a-z][£³¹¿¼¾]", text):
        return False
    accented = {letter for letter in text if letter.isalpha() and letter > "\xbf"}
    if accented and not re.search("[a-z]{2}[^\x00-\x7f]|[^\x00-\x7f][a-z]{2}", text):
        return False
    signs = (accented.intersection(word) for word in text.split())
    return all(any(own <= set(alphabet) for alphabet in _WESTERN_ALPHABETS) for own in signs)


def guessed_code_page(raw: bytes) -> str:
    """A guess from the lines that are not ASCII. Short lists fool statistics, so cp1252 goes first."""
    first = re.search(rb"[\x80-\xff]", raw)
    start = raw.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = raw[start : start + _SAMPLE_BYTES].splitlines()
    sample = re.sub(rb"[\d.,;\t]+", b" ", b" ".join(line for line in lines if not line.isascii()))
    if _is_western(sample):
        return "cp1252"
    import chardet

    guesses = chardet.detect_all(sample, ignore_threshold=True, include_encodings=_CODE_PAGES)
    ranked = [codecs.lookup(guess["encoding"]).name for guess in guesses if guess["encoding"]]
    pages = sorted(dict.fromkeys([*ranked, *_CODE_PAGES]), key=lambda page: _oddness(sample, page))
    return next((page for page in pages if _decodes(raw, page)), "cp1252")


def _oddness(sample: bytes, page: str) -> float:
    """Roughly, the share of words that under `page` hold a symbol, mixed scripts or a rare sign."""
    words = [word for word in sample.decode(page, "replace").split()[:500] if not word.isascii()]
    odd = 0
    for word in words:
        beyond = [sign for sign in word if not sign.isascii() and sign not in _PUNCTUATION]
        symbols = any(unicodedata.category(sign)[0] not in "LM" for sign in beyond)
        mixed = re.search("[A-Za-z][\u0370-\u1dff\u3000-\uffff]|[\u0370-\u1dff][A-Za-z]", word)
        rare = any(
            sign.encode(page, "replace")[0] not in _COMMON.get(page, range(256)) for sign in beyond
        )
        cased = any(a.islower() and b.isupper() for a, b in itertools.pairwise(word))
        odd += bool(symbols or mixed or rare or cased)
    return round(4 * odd / max(len(words), 1))


def _decodes(raw: bytes, name: str) -> bool:
    try:
        for _ in codecs.iterdecode(
            (raw[at : at + _STEP] for at in range(0, len(raw), _STEP)), name
        ):
            pass
    except UnicodeError:
        return False
    return True


def _encoding_of(raw: bytes, code_page: str | None) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name, False
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", False
    if raw.isascii() or _decodes(raw, "utf-8"):
        return "utf-8", False
    beyond = re.sub("[\x00-\x7f]+", "", raw[: 10 * _STEP].decode("utf-8", "replace"))
    if beyond and 3 * beyond.count("\ufffd") <= len(beyond):  # damaged, which must be reported
        return "utf-8", False
    return code_page or guessed_code_page(raw), True


def _transcoded(path: Path, raw: bytes, name: str) -> bytes:
    try:
        b"0".decode(name, "ignore")
        decoder = codecs.getincrementaldecoder(name)()
    except (LookupError, UnicodeError):
        raise error(path, f"--encoding {name} is not a known text encoding") from None
    parts = []
    unfinished = ""
    for at in range(0, len(raw), _STEP):
        last = at + _STEP >= len(raw)
        try:
            text = unfinished + decoder.decode(raw[at : at + _STEP], last)
            cut = len(text) if last else text.rfind("\n") + 1
            parts.append(unicodedata.normalize("NFC", text[:cut]).encode())
        except UnicodeError as failure:
            row = raw.count(b"\n", 0, at + getattr(failure, "start", 0)) + 1
            complaint = f"this is not {name} text; name its encoding with --encoding"
            raise error(path, complaint, row) from None
        unfinished = text[cut:]
    return b"".join(parts)


def note_guess(path: Path, code_page: str, remarks: Remarks) -> None:
    """Say which code page was guessed."""
    advice = "if names look wrong, use --encoding"
    remarks.notes.append(f"{short_name(path)} is not UTF-8; read as {code_page} ({advice})")


def to_utf8(
    path: Path, raw: bytes, encoding: str | None, remarks: Remarks, code_page: str | None = None
) -> bytes:
    """The text in UTF-8, with `\\n` line ends. A guessed code page is noted."""
    name, guessed = (encoding, False) if encoding else _encoding_of(raw, code_page)
    if name != "utf-8" or not raw.isascii():
        raw = _transcoded(path, raw, name)
    while raw.startswith(codecs.BOM_UTF8):
        raw = raw.removeprefix(codecs.BOM_UTF8)
    raw = raw.rstrip(b"\x1a")
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in raw:
        raise error(path, "this is not a text file", raw.count(b"\n", 0, raw.index(b"\0")) + 1)
    if guessed:
        note_guess(path, name, remarks)
    return raw
