"""An FMU's modelDescription.xml, in either version of the standard."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from pbcbf_fast.export._fmu_variables import Variable, printable

_DEFAULT_TICKS = 500  # FMPy lengthens the step of a run that has more than 1,000
_TYPES = {
    2: {float: "Real", int: "Integer", bool: "Boolean"},
    3: {float: "Float64", int: "Int32", bool: "Boolean"},
}


def model_description(
    fmi: int,
    identifier: str,
    title: str,
    token: str,
    variables: Sequence[Variable],
    tick: float,
) -> bytes:
    """The file, for a filter with a tick of that many seconds."""
    root = Element(
        "fmiModelDescription",
        {"guid" if fmi == 2 else "instantiationToken": token},
        fmiVersion=f"{fmi}.0",
        modelName=printable(title),
        description=f"A safety filter with a tick of {tick:g} s",
        generationTool="pbcbf_fast",
        variableNamingConvention="flat",
    )
    state = "FMUstate" if fmi == 2 else "FMUState"
    abilities = ["canHandleVariableCommunicationStepSize", f"canGetAndSet{state}"]
    abilities += [f"canSerialize{state}", *["canNotUseMemoryManagementFunctions"] * (fmi == 2)]
    interface = SubElement(
        root, "CoSimulation", dict.fromkeys(abilities, "true"), modelIdentifier=identifier
    )
    if fmi == 3:
        interface.set("fixedInternalStepSize", repr(tick))
    categories = SubElement(root, "LogCategories")
    for category in ("logStatusWarning", "logStatusError"):
        SubElement(categories, "Category", name=category)
    experiment = {"startTime": 0.0, "stopTime": _DEFAULT_TICKS * tick, "stepSize": tick}
    SubElement(root, "DefaultExperiment", {key: repr(value) for key, value in experiment.items()})
    SubElement(root, "ModelVariables").extend(_variable(fmi, variable) for variable in variables)
    root.append(_structure(fmi, variables))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _variable(fmi: int, variable: Variable) -> Element:
    variability = "continuous" if variable.kind is float else "discrete"
    attributes = {
        "name": variable.name,
        "valueReference": str(variable.reference),
        "causality": variable.causality,
        "variability": "tunable" if variable.causality == "parameter" else variability,
    }
    if variable.description:
        attributes["description"] = variable.description
    if variable.causality == "output":
        attributes["initial"] = "calculated" if variable.start is None else "exact"
    start = {} if variable.start is None else {"start": repr(variable.start)}
    if fmi == 3:
        return Element(_TYPES[3][variable.kind], attributes | start)
    element = Element("ScalarVariable", attributes)
    SubElement(element, _TYPES[2][variable.kind], start)
    return element


def _structure(fmi: int, variables: Sequence[Variable]) -> Element:
    """Only a step changes an output, so a loop through the FMU is never algebraic.

    At the start, each h and h_p depends on all that is known, which is said by giving no list.
    """
    structure = Element("ModelStructure")
    outputs = [(index, v) for index, v in enumerate(variables, 1) if v.causality == "output"]
    unknowns = [(index, variable) for index, variable in outputs if variable.start is None]
    for tag, members in (("Output", outputs), ("InitialUnknown", unknowns)):
        parent = SubElement(structure, f"{tag}s") if fmi == 2 else structure
        for index, variable in members:
            if fmi == 2:
                unknown = SubElement(parent, "Unknown", index=str(index))
            else:
                unknown = SubElement(parent, tag, valueReference=str(variable.reference))
            if tag == "Output" or variable.kind is not float:
                unknown.set("dependencies", "")
    return structure
