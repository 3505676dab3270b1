"""The ``pbcbf`` command. Each subcommand is a module with ``add_arguments`` and ``execute``."""

import argparse
import contextlib
import ctypes
import importlib
import io
import os
import sys
from collections.abc import Iterator, Sequence

from pbcbf_fast.cli._output import to_json
from pbcbf_fast.errors import PbcbfError

__all__ = ["main"]

_COMMANDS = ("run", "loop", "sil", "check", "serve", "export", "verify")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pbcbf", description="A safety filter for fixed-rate control loops."
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = importlib.import_module(f"{__name__}._{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object only")
        command.set_defaults(execute=module.execute)
    return parser


@contextlib.contextmanager
def _prints_to_stderr() -> Iterator[None]:
    """Whatever a user's file, a simulator or a child process prints must stay out of the result."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 1 if a check that it makes fails, or 2 for a mistake."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        with _prints_to_stderr():
            result = arguments.execute(arguments)
        print(to_json(result.data) if arguments.json else result.text, flush=True)
    except KeyboardInterrupt:
        print("pbcbf: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader has gone, so keep Python from flushing again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (PbcbfError, OSError, MemoryError) as error:
        print(f"pbcbf: {error or 'out of memory'}", file=sys.stderr)
        return 2
    return 1 if result.failed else 0
