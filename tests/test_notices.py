"""A build carries the licence notices of the libraries that are compiled into it."""

import subprocess
import sys
from importlib.metadata import distribution
from pathlib import Path

import pytest


def test_a_build_has_the_notices_of_proxsuite_and_eigen(tmp_path):
    pytest.importorskip("Cython", reason="setup.py needs the build tools of scripts/test")
    command = [sys.executable, "setup.py", "--quiet", "build_py", "--build-lib", tmp_path]
    subprocess.run(command, cwd=Path(__file__).parents[1], check=True)
    notices = {path.name: path.read_text("utf-8") for path in tmp_path.rglob("LICENSE*")}
    assert notices.keys() == {"LICENSE.ProxSuite", "LICENSE.Eigen"}
    assert distribution("proxsuite").read_text("licenses/LICENSE") in notices["LICENSE.ProxSuite"]
    core = distribution("cmeel-eigen").locate_file("cmeel.prefix/include/eigen3/Eigen/Core")
    notice = core.read_text().partition("\n\n")[0]
    assert "Mozilla" in notice
    assert notice in notices["LICENSE.Eigen"]
