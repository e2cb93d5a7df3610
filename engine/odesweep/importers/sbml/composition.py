"""Flattening a model of the package comp.

libSBML does that, but is given every model that it needs in one document, so that it never opens a file.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import libsbml

from ...errors import InputError, suggest
from ...support.files import read_document, reading, shown
from .document import SIZE_LIMIT, complaint, has_math, label, parse_sbml, unsupported

MOST_DEPTH = 50
MOST_ELEMENTS = 20_000  # libSBML's time grows with the square of their number
BESIDE = re.compile(r"(?:file:)?(?:\./)?([^/\\:\0]+)")
RATE_OF = "http://www.sbml.org/sbml/symbols/rateOf"


class _Part(NamedTuple):
    """A model, with all that its submodels bring."""

    name: str
    """Its id in the document that is flattened."""
    depth: int
    elements: int
    characters: int
    has_rate_of: bool


def _submodels(model: Any) -> list[Any]:
    plugin = model.getPlugin("comp")
    return list(plugin.getListOfSubmodels()) if plugin else []


def _file_beside(path: Path, external: Any) -> Path:
    source = external.getSource()
    if not (beside := BESIDE.fullmatch(unquote(source))):
        raise InputError(
            f"{label(external)} is in '{shown(source, 200)}', and only files beside the model are read. "
            f"Put that file in the folder of {path.name}, and give its bare name as the source."
        )
    return path.with_name(beside[1]) if beside[1].strip(".") else path.parent


def _check_size(part: _Part) -> None:
    if part.depth > MOST_DEPTH:
        raise InputError(f"submodels are nested over {MOST_DEPTH} deep, which is the limit.")
    if part.elements > MOST_ELEMENTS or part.characters > SIZE_LIMIT:
        raise InputError(
            f"the submodels come to more than {MOST_ELEMENTS:,} elements or {SIZE_LIMIT / 1e6:g} MB, "
            "which is the limit. Flatten the model first."
        )


def _prepare(model: Any) -> None:
    """libSBML would crash on a kinetic law with no formula, and would drop a submodel's conversion factor."""
    for reaction in model.getListOfReactions():
        if not has_math(reaction.getKineticLaw()):
            reaction.unsetKineticLaw()
    for species in model.getListOfSpecies():
        if model.isSetConversionFactor() and not species.isSetConversionFactor():
            species.setConversionFactor(model.getConversionFactor())


class _Gathering:
    """Copies into one document the models that it takes from other files."""

    def __init__(self, document: Any, path: Path) -> None:
        self.document = document
        self.path = path
        self.documents = {path: document}
        self.parts: dict[tuple[Path, str], _Part] = {}
        self.open: list[tuple[Path, str]] = []

    def _read(self, path: Path) -> Any:
        if path not in self.documents:
            text = read_document(path, limit=SIZE_LIMIT)
            with reading(Path(path.name)):
                document = parse_sbml(text)
                level = self.document.getLevel(), self.document.getVersion()
                is_alike = (document.getLevel(), document.getVersion()) == level
                if not is_alike and not document.setLevelAndVersion(*level, False):
                    raise InputError(
                        f"save it as Level {level[0]} Version {level[1]}, as {self.path.name} is."
                    )
            self.documents[path] = document
        return self.documents[path]

    def part(self, path: Path, name: str) -> _Part:
        """The model with this id in a file. No id stands for the file's main model."""
        key = path, name or self._read(path).getModel().getId()
        if key in self.open:
            raise InputError(f"the model {shown(key[1])} is a submodel of itself. Break the circle.")
        if key not in self.parts:
            self.open.append(key)
            _check_size(_Part(name, len(self.open) // 2, 0, 0, False))
            self.parts[key] = self._found(*key)
            self.open.pop()
        return self.parts[key]

    def _found(self, path: Path, name: str) -> _Part:
        document = self._read(path)
        models = [document.getModel()]
        if plugin := document.getPlugin("comp"):
            if external := plugin.getExternalModelDefinition(name):
                return self.part(_file_beside(path, external), external.getModelRef())
            models += plugin.getListOfModelDefinitions()
        named = {model.getId(): model for model in reversed(models)}
        if name not in named:
            raise InputError(f"{path.name} holds no model {shown(name)}. {suggest(name, named)}")
        return self._gathered(path, named[name])

    def _gathered(self, path: Path, model: Any) -> _Part:
        parts = [self.part(path, submodel.getModelRef()) for submodel in _submodels(model)]
        for submodel, part in zip(_submodels(model), parts, strict=True):
            submodel.setModelRef(part.name)
            if submodel.isSetTimeConversionFactor() and part.has_rate_of:
                place = f"{label(submodel)} has one"  # libSBML would leave the rate in the wrong unit
                unsupported("time conversion factors around rateOf", place, "Write the rate out.")
        _prepare(model)
        text = model.toSBML()
        whole = _Part(
            model.getId() if path == self.path else self._copied(model),
            1 + max((part.depth for part in parts), default=0),
            model.getListOfAllElements().getSize() + sum(part.elements for part in parts),
            len(text) + sum(part.characters for part in parts),
            RATE_OF in text or any(part.has_rate_of for part in parts),
        )
        _check_size(whole)
        return whole

    def _copied(self, model: Any) -> str:
        plugin = self.document.getPlugin("comp")
        name = model.getId() or "model"
        while plugin.getModel(name):
            name += "_"
        definition = libsbml.ModelDefinition(model)
        definition.setId(name)
        if plugin.addModelDefinition(definition) != libsbml.LIBSBML_OPERATION_SUCCESS:
            raise InputError(f"libSBML cannot take in {label(model)} as a submodel. Flatten the model first.")
        return name


def flatten(document: Any, path: Path) -> None:
    """Write the submodels out in the document's model, if it has any. `path` is its file."""
    if not _submodels(document.getModel()):
        return
    _Gathering(document, path).part(path, "")
    document.getPlugin("comp").getListOfExternalModelDefinitions().clear()
    options = libsbml.ConversionProperties()
    options.addOption("flatten comp", True)
    # Validation would refuse a model for faults that change no number, as in its units.
    options.addOption("performValidation", False)
    options.addOption("abortIfUnflattenable", "none")
    document.getErrorLog().clearLog()
    has_failed = document.convert(options) != libsbml.LIBSBML_OPERATION_SUCCESS or complaint(document)
    if has_failed:
        document.getErrorLog().remove(libsbml.CompModelFlatteningFailed)  # it only announces the cause
        raise InputError(
            f"its submodels cannot be flattened: {complaint(document) or 'libSBML gives no reason.'}"
        )
