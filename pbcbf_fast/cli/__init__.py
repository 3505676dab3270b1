"""The ``pbcbf`` command. Each subcommand is a module with ``add_arguments`` and ``execute``."""

import argparse
import contextlib
import ctypes
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from pbcbf_fast import __version__
from pbcbf_fast._support.interrupts import Terminated
from pbcbf_fast.cli._output import to_json
from pbcbf_fast.cli._signals import sigterm_as_ctrl_c
from pbcbf_fast.errors import PbcbfError

__all__ = ["main"]

_COMMANDS = ("run", "loop", "sil", "check", "serve", "ros", "export", "fmu", "verify", "replay")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pbcbf", description="A safety filter for fixed-rate control loops."
    )
    parser.add_argument("--version", action="version", version=f"pbcbf {__version__}")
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


@contextlib.contextmanager
def _plain_warnings() -> Iterator[list[str]]:
    """Print each warning once, without Python's file and line. Yields those that were printed."""
    said, usual = list[str](), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *more: Any, **named: Any) -> None:
        if category is not UserWarning:
            usual(message, category, *more, **named)
        elif str(message) not in said:
            said.append(str(message))
            print(f"pbcbf: warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield said


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 1 if a check that it makes fails, or 2 for a mistake."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        with sigterm_as_ctrl_c(), _prints_to_stderr(), _plain_warnings() as said:
            result = arguments.execute(arguments)
        data = result.data | ({"warnings": said} if said else {})
        print(to_json(data) if arguments.json else result.text, flush=True)
    except KeyboardInterrupt as stop:
        print("pbcbf: interrupted", file=sys.stderr)
        return 143 if isinstance(stop, Terminated) else 130
    except BrokenPipeError:  # the reader has gone, so keep Python from flushing again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (PbcbfError, OSError, MemoryError) as error:
        print(f"pbcbf: {error or 'out of memory'}", file=sys.stderr)
        return 2
    return 1 if result.failed else 0
