"""Finding a JSBSim model, and copying it without the elements that open sockets or write files."""

import difflib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pbcbf_fast._support import extras
from pbcbf_fast.errors import FileError, InvalidValueError

MAIN = "model"  # the copy's name, whatever the original is called

_LINKS = ("input", "output")
_LINK_ATTRIBUTES = {"port", "protocol", "type", "file"}
_ENGINE_FOLDERS = ("Engines", "engines", "Engine", "engine")


class UnsuitableModelError(InvalidValueError):
    """A JSBSim model that the stall filter cannot fly. The message says why."""


@dataclass(frozen=True)
class ModelCopy:
    """A model and all that it includes, as the contents of the files of one folder."""

    name: str
    files: dict[str, bytes]


def import_jsbsim() -> Any:
    """The optional extra, or advice on installing it."""
    return extras.require("jsbsim", "jsbsim", needed_by="flying in JSBSim")


def _root(root: str | os.PathLike[str] | None) -> Path:
    folder = Path(import_jsbsim().get_default_root_dir() if root is None else root)
    if not (folder / "aircraft").is_dir():
        raise FileError(f"{folder} is not a JSBSim root: it has no folder named aircraft")
    return folder


def models(root: str | os.PathLike[str] | None = None) -> list[str]:
    """The names of the models in a JSBSim root folder, by default the one that JSBSim ships."""
    folders = (_root(root) / "aircraft").iterdir()
    return sorted((f.name for f in folders if (f / f"{f.name}.xml").is_file()), key=str.lower)


def _find(name: str, root: Path) -> Path:
    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower()))

    names = models(root)
    alike = [known for known in names if plain(known) == plain(name)]
    if name in names or len(alike) == 1:
        found = name if name in names else alike[0]
        return root / "aircraft" / found / f"{found}.xml"
    spelled = {plain(known): known for known in names}
    close = [spelled[match] for match in difflib.get_close_matches(plain(name), spelled)]
    advice = f"Did you mean {' or '.join(close)}?" if close else f"It has: {', '.join(names)}."
    raise FileError(
        f"there is no model {name!r} in {root / 'aircraft'}. "
        + (advice if names else "A model is a file aircraft/NAME/NAME.xml.")
    )


def _read(path: Path) -> ElementTree.Element:
    """Parse a file, and drop its links to the outside.

    A control component has <input> and <output> too, but those lie deeper and only name a property.
    """
    try:
        document = ElementTree.parse(path).getroot()
    except (OSError, ValueError, LookupError, ElementTree.ParseError) as error:
        raise FileError(f"cannot read {path}: {error}") from None
    for parent in list(document.iter()):
        parent[:] = [
            element
            for element in parent
            if element.tag not in _LINKS
            or not (parent is document or _LINK_ATTRIBUTES & element.attrib.keys())
        ]
    return document


def _places(tag: str, folder: Path, root: Path) -> Iterator[Path]:
    """Where JSBSim looks for an included file, in its order."""
    if tag in ("engine", "thruster"):
        yield from (folder / name for name in _ENGINE_FOLDERS)
        yield root / "engine"
    yield folder
    if tag == "system":
        yield from (folder / "Systems", folder / "systems", root / "systems")


def copy_model(name: str, root: str | os.PathLike[str] | None) -> ModelCopy:
    """Read a model. JSBSim opens a model's sockets and files even with its output disabled."""
    if not isinstance(name, str):
        raise InvalidValueError(f"model must be a name such as 'A4', not {name!r}")
    top = _root(root)
    main = _find(name, top)
    copies: dict[Path, str] = {}
    files: dict[str, bytes] = {}

    def copy(path: Path, new_name: str) -> None:
        copies[path.resolve()] = new_name
        document = _read(path)
        if document.find("child") is not None:
            raise UnsuitableModelError(f"{main.stem} carries a <child> vehicle: remove that first")
        if document.tag == "rotor" or document.find("buoyant_forces") is not None:
            kind = "has a rotor" if document.tag == "rotor" else "is lighter than air"
            raise UnsuitableModelError(f"{main.stem} is not an aeroplane: it {kind}")
        for element in document.iter():
            if given := element.get("file"):
                element.set("file", include(element.tag, given, path))
        files[new_name] = ElementTree.tostring(document)

    def include(tag: str, given: str, source: Path) -> str:
        file = given if given.endswith(".xml") else f"{given}.xml"
        paths = (place / file for place in _places(tag, main.parent, top))
        path = next(filter(Path.is_file, paths), None)
        if path is None:
            raise FileError(f"{source} includes the {tag} file {file}, which is missing")
        if path.resolve() not in copies:
            copy(path, f"{len(copies)}.xml")
        return copies[path.resolve()]

    copy(main, f"{MAIN}.xml")
    return ModelCopy(main.stem, files)
