"""Running a program where it has a loopback interface of its own, and no other network."""

import functools
import os
import subprocess

import pytest

_UNSHARE = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
_ENTER = [*_UNSHARE, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


@functools.cache
def _fault():
    try:
        inside = subprocess.run(
            [*_ENTER, "readlink", "/proc/self/ns/net"], capture_output=True, text=True, check=False
        )
    except OSError as error:
        return str(error)
    if inside.returncode != 0:
        return inside.stderr.strip() or f"status {inside.returncode}"
    shared = inside.stdout.strip() == os.readlink("/proc/self/ns/net")  # noqa: PTH115
    return "unshare left it in the host's" if shared else None


def run_privately(*command, **options):
    """Return what the command prints. Without a namespace it is not run, and the test skips."""
    if fault := _fault():
        pytest.skip(f"this runs only in a private network namespace, and none was made: {fault}")
    done = subprocess.run(
        [*_ENTER, *command], capture_output=True, text=True, timeout=600, check=False, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
