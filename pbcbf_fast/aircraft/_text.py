"""From the bytes of a file, as editors save them, to TOML tables; and TOML strings."""

import codecs
import re
import stat
import tomllib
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
# What a word processor or a PDF puts in place of a space or a minus sign.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u200b\ufeff", "")
)
_STRING_OR_COMMENT = re.compile(
    r'("""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?\'{3,5}|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#[^\n]*)',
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
    text = _decode(_read_bytes(path)).rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[::2] = [piece.translate(_LOOKALIKES) for piece in pieces[::2]]
    text = "".join(pieces)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InvalidValueError(_explain(error, text.split("\n"))) from error
    except (RecursionError, ValueError) as error:
        raise InvalidValueError("a value is too long or too deeply nested for a number") from error


def quoted(text: str) -> str:
    """Return ``text`` as a TOML string on one line."""
    escaped = (
        character if character.isprintable() and character not in '"\\' else _escape(character)
        for character in text
    )
    return f'"{"".join(escaped)}"'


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
    """Decode by the byte-order mark, or else by what the bytes allow.

    Keys and numbers are ASCII, so a wrong guess at the code page can only affect the name.
    """
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    if not encodings and b"\0" in content:  # the high bytes of ASCII in UTF-16
        little_endian = content[1::2].count(0) > content[::2].count(0)
        encodings = ["utf-16-le" if little_endian else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
    raise InvalidValueError("it is not text in UTF-8, UTF-16 or Windows-1252: save it as UTF-8")


def _explain(error: tomllib.TOMLDecodeError, lines: list[str]) -> str:
    """Turn the parser's complaint into the line, its text and a remedy."""
    place = re.search(r"at line (\d+)", str(error))
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1].strip()[:120]
    if re.search("overwrite|twice", str(error)):
        return f"line {number}, {line!r}, is given twice: keep one"
    code = line.partition("#")[0]
    advice = next(
        (advice for pattern, advice in _LINE_ADVICE if re.search(pattern, code)),
        "each line must be a [section], a key = value or a # comment",
    )
    cause = str(error).partition(" (at ")[0]
    return f"line {number}, {line!r}, is not TOML ({cause}): {advice}"
