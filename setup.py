"""Builds the Cython extensions, and compiles the kernels and the stall demo in advance.

To rebuild the extensions that changed: python setup.py build_ext --inplace
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Command, Extension, find_packages, setup
from setuptools.command.build import build
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CCompilerError, ExecError, PlatformError

NATIVE = Path("pbcbf_fast/_native")
FLAGS = ["-O3", "-g0", "-DNDEBUG", "-fvisibility=hidden"]
PREBUILT = Path("pbcbf_fast/_compiler/prebuilt")
DEMO = """
from pbcbf_fast.scenarios import stall
for method in ("basic", "paper", "guarded"):
    stall(method=method).simulate(0.1)
"""


def headers(package: str) -> str:
    """Where a cmeel wheel keeps its C++ headers."""
    return str(distribution(package).locate_file("cmeel.prefix/include"))


def extension(source: Path) -> Extension:
    name = ".".join(source.with_suffix("").parts)
    if source.stem == "proxqp":
        return Extension(
            name,
            [str(source), str(NATIVE / "proxqp_solver.cpp")],
            depends=["setup.py", *map(str, NATIVE.glob("proxqp*.hpp"))],
            include_dirs=[str(NATIVE)],
            extra_compile_args=[
                *FLAGS,
                *("-std=c++17", "-fno-wrapv", "-fno-math-errno"),  # Python's flags have -fwrapv
                *("-isystem", headers("proxsuite"), "-isystem", headers("cmeel-eigen") + "/eigen3"),
                "-Wno-maybe-uninitialized",  # GCC is mistaken about Eigen's products
            ],
            language="c++",
        )
    return Extension(
        name,
        [str(source)],
        depends=["setup.py", *map(str, NATIVE.glob("*.h"))],
        include_dirs=[str(NATIVE), np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"), ("_GNU_SOURCE", "1")],
        extra_compile_args=FLAGS,
    )


class BuildExtensions(build_ext):
    """Checks the tools first, and keeps generated C under build/."""

    def run(self) -> None:
        if self.inplace:
            # An editable install would use a temporary folder, and so rebuild everything.
            self.build_lib, self.build_temp = "build/inplace", "build/objects"
        super().run()

    def build_extensions(self) -> None:
        self.require_tools()
        for module in self.extensions:
            (generated,) = cythonize(
                [module], build_dir="build/cython", language_level=3, force=self.force
            )
            module.sources = generated.sources
        super().build_extensions()

    def require_tools(self) -> None:
        python = f"python{sysconfig.get_python_version()}"
        for file, header, need, debian, fedora in [
            ("probe.c", "stdlib.h", "a C compiler", "g++", "gcc-c++"),
            ("probe.cpp", "optional", "a C++17 compiler", "g++", "gcc-c++"),
            ("probe.c", "Python.h", "Python's headers", f"{python}-dev", f"{python}-devel"),
        ]:
            with tempfile.TemporaryDirectory() as folder:
                probe = Path(folder, file)
                probe.write_text(f"#include <{header}>\n")
                try:
                    self.compiler.compile([str(probe)], output_dir=folder)
                except (CCompilerError, ExecError, OSError) as error:
                    raise PlatformError(
                        f"building pbcbf_fast needs {need}. Run `apt install {debian}` "
                        f"(Debian, Ubuntu) or `dnf install {fedora}` (Fedora), and try again."
                    ) from error


class BuildWithNotices(build_py):
    """Adds the licence notices of the libraries whose headers are compiled in."""

    def run(self) -> None:
        super().run()
        folder = Path(self.build_lib, NATIVE, "licenses")
        folder.mkdir(parents=True, exist_ok=True)
        for name, package, include, source in [
            ("ProxSuite", "proxsuite", "proxsuite", "github.com/Simple-Robotics/proxsuite"),
            ("Eigen", "cmeel-eigen", "eigen3/Eigen", "gitlab.com/libeigen/eigen"),
        ]:
            installed = distribution(package)
            heading = f"{name} {installed.version} is compiled, in part, into this package."
            parts = [f"{heading}\nIts source is at https://{source}."]
            parts += [file.read_text() for file in installed.files if file.name == "LICENSE"]
            # Eigen's package has no licence file, and some headers of both have their own terms.
            for header in sorted(filter(Path.is_file, Path(headers(package), include).rglob("*"))):
                text = header.read_text("utf-8", "replace")
                comments = re.findall(r"(?m)(?:^[ \t]*//.*\n)+|/\*[\s\S]*?\*/", text)
                parts += [comment.strip() for comment in comments if "copyright" in comment.lower()]
            (folder / f"LICENSE.{name}").write_text("\n\n".join(dict.fromkeys(parts)), "utf-8")


class Prebuild(Command):
    """Runs the demo with a folder in the package as its cache.

    The kernels then serve any processor of this family, and the demo any that is like this one.
    """

    user_options = ()
    editable_mode = False

    def initialize_options(self) -> None:
        self.build_lib = None

    def finalize_options(self) -> None:
        self.set_undefined_options("build", ("build_lib", "build_lib"))

    def run(self) -> None:
        top = Path("." if self.editable_mode else self.build_lib).resolve()
        shutil.rmtree(top / PREBUILT, ignore_errors=True)
        search_path = [str(top), *filter(None, [os.environ.get("PYTHONPATH")])]
        settings = {
            "PYTHONPATH": os.pathsep.join(search_path),
            "PYTHONDONTWRITEBYTECODE": "1",
            "PBCBF_CACHE_DIR": str(top / PREBUILT),
        }
        (top / PREBUILT).mkdir(parents=True)
        command = [sys.executable, "-P", "-c", DEMO]
        if subprocess.run(command, env=os.environ | settings, check=False).returncode:
            self.warn("nothing could be compiled in advance, so the first filter will take longer")
        for entry in (top / PREBUILT).iterdir():
            entry.chmod(0o644)


class Build(build):
    sub_commands = (*build.sub_commands, ("prebuild", None))


setup(
    # A checkout reaches kernels/ through a link, which an sdist does not have.
    packages=[
        *find_packages(include=["pbcbf_fast*"], exclude=["pbcbf_fast.kernels*"]),
        "pbcbf_fast.kernels",
        *(f"pbcbf_fast.kernels.{name}" for name in find_packages("kernels")),
    ],
    ext_modules=[extension(source) for source in sorted(NATIVE.glob("*.pyx"))],
    cmdclass={
        "build": Build,
        "build_ext": BuildExtensions,
        "build_py": BuildWithNotices,
        "prebuild": Prebuild,
    },
)
