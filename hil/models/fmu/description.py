"""What an FMU says of itself, read by FMPy, under names that a rig can use."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.base.errors import HilError
from hil.model import Flag, Quantity

MAX_VALUES = 20_000

_STORAGES = {
    2: {"Real": "f8", "Integer": "i4", "Boolean": "i4"},
    3: {
        **{f"Float{8 * size}": f"f{size}" for size in (4, 8)},
        **{f"Int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
        **{f"UInt{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
        "Boolean": "u1",
    },
}
_ENUMERATIONS = {2: "Integer", 3: "Int64"}
_EXACT_IN_A_FLOAT = 2**53


@dataclass(frozen=True)
class Variable:
    reference: int
    type: str
    """As the names of the functions that get and set it end."""
    storage: str
    items: list[Quantity | Flag]
    """One, or the elements of an array."""
    fixed: bool


@dataclass(frozen=True)
class Description:
    version: int
    title: str
    token: str
    binary: str
    """Within the archive, for this platform."""
    only_once: bool
    keeps_state: bool
    inputs: list[Variable]
    parameters: list[Variable]
    outputs: list[Variable]


def read_description(folder: Path) -> Description:
    try:
        import fmpy
    except ImportError:
        raise HilError('an FMU needs FMPy. Install it with: pip install "hil-rig[fmi]"') from None
    try:
        model = fmpy.read_model_description(str(folder), validate=False)
        version, offered = int(model.fmiVersion[0]), model.coSimulation
        if version not in _STORAGES:
            raise HilError(f"it is of FMI {model.fmiVersion}. Export it again, as FMI 2 or 3.")
        if offered is None:
            kind = "model exchange" if model.modelExchange else "scheduled execution"
            raise HilError(f"it is for {kind} only, so it has no solver. Export it again, for co-simulation.")
        if not re.fullmatch(r"\w+", offered.modelIdentifier):
            raise ValueError("its modelIdentifier is no plain name")
        platform = fmpy.platform if version == 2 else fmpy.platform_tuple
        variables = _Variables(version, model.modelVariables)
        return Description(
            version=version,
            title=model.description or model.modelName or offered.modelIdentifier,
            token=model.guid or "",
            binary=f"binaries/{platform}/{offered.modelIdentifier}{fmpy.sharedLibraryExtension}",
            only_once=offered.canBeInstantiatedOnlyOncePerProcess,
            keeps_state=offered.canGetAndSetFMUstate and offered.canSerializeFMUstate,
            inputs=variables.of("input"),
            outputs=variables.of("output"),
            parameters=variables.of("parameter"),
        )
    except HilError:
        raise
    except Exception as error:  # FMPy has no type of its own for them
        cause = " ".join(str(error).replace(str(folder), "").split())[:200]
        raise HilError(f"its modelDescription.xml cannot be read: {cause}. Export it again.") from None


class _Variables:
    def __init__(self, version: int, variables: list[Any]) -> None:
        self._version = version
        self._usable = [
            each
            for each in variables
            if each.causality in ("input", "output", "parameter") and self._type(each) in _STORAGES[version]
        ]
        if sum(math.prod(each.shape) for each in self._usable) > MAX_VALUES:
            raise HilError(f"it has more than {MAX_VALUES} inputs, outputs and parameters. Export fewer.")
        # A name that needs no change is never taken by one that does.
        self._plain = {each.name.casefold() for each in self._usable if not each.shape}
        self._taken: set[str] = set()
        self._uses = Counter[str]()

    def _type(self, variable: Any) -> str:
        return _ENUMERATIONS[self._version] if variable.type == "Enumeration" else str(variable.type)

    def of(self, causality: str) -> list[Variable]:
        found, seen = [], set()
        for each in self._usable:
            type_name = self._type(each)
            is_alias = (type_name, each.valueReference) in seen and causality != "output"
            if each.causality == causality and not is_alias:
                seen.add((type_name, each.valueReference))
                storage = _STORAGES[self._version][type_name]
                fixed = causality == "parameter" and each.variability != "tunable"
                found.append(Variable(each.valueReference, type_name, storage, self._items(each), fixed))
        return found

    def _items(self, variable: Any) -> list[Quantity | Flag]:
        def attribute(name: str) -> Any:
            return getattr(variable, name) or getattr(variable.declaredType, name, None)

        low, high = float(attribute("min") or "-inf"), float(attribute("max") or "inf")
        if (storage := _STORAGES[self._version][self._type(variable)])[0] != "f":
            low = max(low, np.iinfo(storage).min, -_EXACT_IN_A_FLOAT)
            high = min(high, np.iinfo(storage).max, _EXACT_IN_A_FLOAT)
        items: list[Quantity | Flag] = []
        indices = itertools.product(*(range(1, length + 1) for length in variable.shape))
        for index, start in zip(indices, itertools.cycle((variable.start or "0").split() or ["0"])):
            own = variable.name + (f"[{','.join(map(str, index))}]" if index else "")
            name, text = self._name(own), variable.description or own
            if variable.type == "Boolean":
                items.append(Flag(name, text, default=start in ("true", "1")))
            else:
                unit = attribute("unit") or ""
                items.append(Quantity(name, unit, text, default=float(start), low=low, high=high))
        return items

    def _name(self, own: str) -> str:
        """`tank.level` becomes `tank_level`, and `a[1]` becomes `a_1`."""
        plain = own if re.fullmatch(r"\w+", own, re.ASCII) else "_".join(re.findall("[A-Za-z0-9]+", own))
        plain = plain if re.match("[A-Za-z_]", plain) else f"v_{plain}"
        name, key = plain, plain.casefold()
        while name.casefold() in self._taken or (name != own and name.casefold() in self._plain):
            self._uses[key] += 1
            name = f"{plain}_{self._uses[key] + 1}"
        self._taken.add(name.casefold())
        return name
