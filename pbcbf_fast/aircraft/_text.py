"""From the bytes of a file, as editors save them, to TOML tables; and TOML strings."""

import codecs
import re
import stat
import tomllib
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import Any

from pbcbf_fast.errors import InvalidValueError

MAX_FILE_BYTES = 256 * 1024

_MARKS = (  # UTF-32 first: its little-endian mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a word processor or a PDF puts in place of a space, and of a minus sign or nothing.
_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " "))
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\u200b\ufeff", "")
)
# Bytes that are not UTF-8 are decoded to these surrogates. Western text has them one or two at a
# time among ASCII letters, and never uses those that lead a Japanese character.
_STRAY = "[\udc80-\udcff]"
_NOT_WESTERN = re.compile(
    f"{_STRAY}{{3}}|(?<![A-Za-z]){_STRAY}{{2}}(?![A-Za-z])|[\udc81-\udc83\udc88\udc89\udc8d]"
    "|[\udc8f\udc90\udc98\udc9d]"
)
_STRING_OR_COMMENT = re.compile(
    r'("""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:\'{3,5}|\Z)'
    r'|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#[^\n]*)',
    re.DOTALL,
)
_LINE_ADVICE = (
    (r"=\s*[-+]?[\d.]*,\d", "write a decimal point, not a comma, and no thousands separator"),
    (r"=\s*[-+]?\.\d|=\s*[-+]?\d+\.(?!\d)", "write a digit on each side of the decimal point"),
    (r"=\s*$", "give it a value, or remove the line"),
    (r"(?i)^\s*name\s*=", 'put the name in straight quotes, as name = "My aircraft"'),
    (r"=", "write one plain number, such as -1.5 or 2e4; its unit belongs in the key"),
)


def read_tables(path: Path) -> dict[str, Any]:
    """Parse the TOML file at ``path``."""
    text = _clean(_decode(_read_bytes(path)))
    try:
        tables = tomllib.loads(text)
        repr(tables)  # messages quote values, so refuse one that cannot be printed
    except tomllib.TOMLDecodeError as error:
        raise InvalidValueError(_explain(error, text.split("\n"))) from error
    except (RecursionError, ValueError) as error:
        raise InvalidValueError("a value is too long or too deeply nested for a number") from error
    return tables


def quoted(text: str) -> str:
    """Return ``text`` as a TOML string on one line, escaping whatever reading would change."""
    body = "".join(
        character if character.isprintable() and character not in '"\\' else _escape(character)
        for character in text
    )
    if not unicodedata.is_normalized("NFC", body):
        body = "".join(letter if letter.isascii() else _escape(letter) for letter in body)
    return f'"{body}"'


def _escape(character: str) -> str:
    code = ord(character)
    if character in '"\\':
        return f"\\{character}"
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"


def _read_bytes(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode):  # opening a pipe or a device could wait for ever
            kind = "a directory" if stat.S_ISDIR(mode) else "not a regular file"
            raise InvalidValueError(f"it is {kind}: give the path of an aircraft's .toml file")
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InvalidValueError(f"cannot read it: {error.strerror or error}") from error
    if len(content) > MAX_FILE_BYTES:
        raise InvalidValueError(
            f"it is over the limit of {MAX_FILE_BYTES // 1024} KiB, where an aircraft file takes "
            "about 1 KiB: check that it is the right file"
        )
    return content


def _decode(content: bytes) -> str:
    """Decode by the byte-order mark, or else by what the bytes allow, keeping stray bytes."""
    encoding = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content:  # the high bytes of ASCII in UTF-16
        little_endian = content[1::2].count(0) > content[::2].count(0)
        encoding = "utf-16-le" if little_endian else "utf-16-be"
    with suppress(UnicodeDecodeError):
        text = content.decode(encoding) if encoding else content.decode(errors="surrogateescape")
        if "\0" not in text:
            return text
    raise InvalidValueError("it is not text, or is cut short: save it as plain text in UTF-8")


def _clean(text: str) -> str:
    """Undo what editors do to line ends, spaces, minus signs and accents. Drop the comments."""
    text = re.sub(r"\r{1,2}\n|\r", "\n", text.rstrip("\x1a")).translate(_SPACES)
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[::2] = [piece.translate(_LOOKALIKES) for piece in pieces[::2]]
    text = "".join(piece for piece in pieces if not piece.startswith("#"))
    if foreign := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, foreign.start()) + 1
        raise InvalidValueError(
            f"line {line} is in a code page that the file does not name: save it as UTF-8"
        )
    text = re.sub(_STRAY, lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252"), text)
    return unicodedata.normalize("NFC", text)


def _explain(error: tomllib.TOMLDecodeError, lines: list[str]) -> str:
    """Turn the parser's complaint into the line, its text and a remedy."""
    place = re.search(r"at line (\d+)", str(error))
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1].strip()[:120]
    if re.search("overwrite|twice", str(error)):
        return f"line {number}, {line!r}, is given twice: keep one"
    advice = next(
        (advice for pattern, advice in _LINE_ADVICE if re.search(pattern, line)),
        "each line must be a [section], a key = value or a # comment",
    )
    cause = str(error).partition(" (at ")[0]
    return f"line {number}, {line!r}, is not TOML ({cause}): {advice}"
