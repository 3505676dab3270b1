"""The processors that a filter is exported for, and their toolchains."""

import os
import platform
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from pbcbf_fast.errors import SetupError

_TOOLS = ("gcc", "objcopy", "ar", "size")


@dataclass(frozen=True)
class Target:
    """A processor, as LLVM, GCC and QEMU each name it."""

    title: str
    triple: str
    cpu: str
    features: str = ""
    tool_prefix: str = ""
    packages: str = "gcc libc6-dev"  # Debian's
    flags: tuple[str, ...] = ()
    link_flags: str = ""
    emulator: str = ""
    bare_metal: bool = False  # also: 32-bit, with no vector unit

    def require_tools(self) -> None:
        """Say what to install, before any time is spent."""
        names = [self.tool_prefix + tool for tool in _TOOLS]
        if missing := [name for name in names if shutil.which(name) is None]:
            raise SetupError(
                f"exporting for {self.title} needs {', '.join(missing)} on the PATH. "
                f"On Debian or Ubuntu: apt install {self.packages}"
            )

    def run(self, tool: str, *arguments: str, folder: Path) -> str:
        """Run one of the target's tools in a folder, and return what it prints."""
        command = [self.tool_prefix + tool, *(self.flags if tool == "gcc" else ()), *arguments]
        try:
            done = subprocess.run(
                command,
                cwd=folder,
                env=os.environ | {"LC_ALL": "C"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                check=False,
            )
        except OSError as error:
            raise SetupError(f"cannot start {command[0]}: {error.strerror or error}") from None
        if done.returncode != 0:
            raise SetupError(
                f"{command[0]} failed with status {done.returncode}. Is all of its toolchain "
                f"installed ({self.packages})?\n{done.stderr[-2000:]}".rstrip()
            )
        return done.stdout


_MACHINE = platform.machine()

TARGETS = {
    # The architecture's baseline, so that the library also runs on other computers than this.
    "host": Target(
        f"{_MACHINE} Linux",
        f"{_MACHINE}-unknown-linux-gnu",
        "x86-64" if _MACHINE == "x86_64" else "generic",
    ),
    "aarch64": Target(
        "aarch64 Linux",
        "aarch64-unknown-linux-gnu",
        "generic",
        tool_prefix="aarch64-linux-gnu-",
        packages="gcc-aarch64-linux-gnu libc6-dev-arm64-cross",
        link_flags="-static",
        emulator="qemu-aarch64",
    ),
    "cortex-m7": Target(
        "Cortex-M7 with a double-precision FPU",
        "thumbv7em-unknown-none-eabihf",
        "cortex-m7",
        "+fp-armv8d16",
        tool_prefix="arm-none-eabi-",
        packages="gcc-arm-none-eabi libnewlib-arm-none-eabi",
        flags=("-mcpu=cortex-m7", "-mthumb", "-mfpu=fpv5-d16", "-mfloat-abi=hard"),
        link_flags="--specs=rdimon.specs -Wl,--section-start=.vectors=0",
        emulator="qemu-system-arm -M mps2-an500 -display none -monitor none -serial none "
        "-nic none -semihosting -kernel",
        bare_metal=True,
    ),
}
