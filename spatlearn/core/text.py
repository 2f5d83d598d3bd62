"""Read text files in whichever encoding they were saved, and write cells that stay text."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

from spatlearn.core.errors import InputError, warn

MOST_BYTES = 1000 * 2**20
MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32")]
MARKS += [
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
WESTERN = "Windows-1252"
OTHER_SCRIPTS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
# For each encoding, its older core and the first bytes of the common letters there. Korean comes
# first, since its bytes are also Chinese, whereas half of the Chinese ones are not Korean.
COMMON_LETTERS = {
    "cp949": ("euc_kr", 0xB0, 0xC8),
    "gb18030": ("gb2312", 0xB0, 0xF7),
    "cp932": ("shift_jis", 0x81, 0x9F),
    "cp950": ("big5", 0xA4, 0xC6),
}
FORMULA_START = ("=", "+", "-", "@", "\t", "\r", "'")


def read_text(
    path: Path, encoding: str | None = None, *, on_guess: Callable[[str], None] | None = None
) -> str:
    """Decode a file, gzipped or not: by its byte-order mark, as UTF-8, or by a guess.

    A guess is announced by a warning, or else handed to `on_guess`.
    """
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:  # type: ignore[operator]
            size = sum(
                map(len, islice(iter(partial(file.read, 2**20), b""), MOST_BYTES // 2**20 + 1))
            )
            if size > MOST_BYTES:
                raise InputError(
                    f"{path.name} holds over {MOST_BYTES // 2**20:,} MB. Save less in it."
                )
            file.seek(0)
            raw = file.read()
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Check the name and folder.") from None
    encoding = encoding or next((name for mark, name in MARKS if raw.startswith(mark)), None)
    guess = None if encoding else guess_encoding(raw, path.name)
    try:
        text = raw.decode(encoding or guess or "utf-8", "replace" if guess == WESTERN else "strict")
    except (UnicodeError, LookupError):
        raise InputError(
            f"{path.name} cannot be read as {encoding or guess}. Name the true encoding=."
        ) from None
    if "\0" in text:
        raise InputError(f"{path.name} is not a text file. Save it as CSV, in UTF-8.")
    if guess and on_guess:
        on_guess(guess)
    elif guess:
        warn(
            f"{path.name} is not UTF-8, so it was read as {guess}. If accented letters look "
            "wrong, name the true encoding with encoding=."
        )
    return unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))


def guess_encoding(raw: bytes, name: str) -> str | None:
    """Name the encoding of a file that is not UTF-8."""
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if abs(even - odd) > min(len(raw), 2000) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        raw.decode()
        return None
    except UnicodeDecodeError as error:
        line, text = raw.count(b"\n", 0, error.start) + 1, raw.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", text)) > 3 * text.count("\ufffd"):
        raise InputError(f"{name} is UTF-8 but for a damaged character on line {line}. Retype it.")
    if east_asian := _two_bytes_each(raw):
        return east_asian
    # Detectors misread short Western files. There, accented letters stand alone among plain ones;
    # only long runs of them are strong evidence of another script.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", raw[:200_000])]
    if sum(run for run in runs if run >= 4) > max(sum(runs) / 2, 7):
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", raw[:200_000]))
        if best := from_bytes(words, cp_isolation=OTHER_SCRIPTS).best():
            return best.encoding
    return WESTERN


def _two_bytes_each(raw: bytes) -> str | None:
    """Recognise Korean, Chinese or Japanese, of which a list of places is too little for detectors.

    In the right encoding nearly every letter is a common one, and stands beside another.
    """
    for encoding, (narrow, first, last) in COMMON_LETTERS.items():
        try:
            words = set(re.findall(r"[^\0-\x7f]+", raw.decode(encoding)[:200_000]))
        except UnicodeDecodeError:
            continue
        letters = [letter for word in words for letter in word if letter.isalpha()]
        codes = [
            c.encode(narrow, "ignore") for word in words if word[1:] for c in word if c.isalpha()
        ]
        common = sum(len(code) == 2 and first <= code[0] <= last for code in codes)
        if len(words) > 3 and len(set(letters)) > 7 and common >= 0.95 * len(letters):
            return encoding
    return None


def protect_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.startswith(FORMULA_START) else text


def restore_cell(text: str) -> str:
    """Undo `protect_cell`."""
    return text[1:] if text.startswith("'") and text[1:].startswith(FORMULA_START) else text
