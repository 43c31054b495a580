"""The public interface, a line a name: `python tests/interface/describe.py` prints it.

The text files beside this one pin it. To pin new names, add their lines to `added.txt`.
"""

import inspect
from dataclasses import MISSING, fields, is_dataclass
from importlib import import_module

from pygamsel.families.lookup import FAMILIES
from pygamsel.methods import METHODS, method_class

MODULES = ("pygamsel", *(f"pygamsel.{x}" for x in ("families", "mgcv", "sklearn", "studies")))
OTHER_NAMES = ("pygamsel.results.prediction.Prediction", "pygamsel.studies.comparison.Comparison")
NOT_BUILT_BY_USERS = {
    "GAMResults",
    "Effects",
    "Prediction",
    "Comparison",
    "StabilitySelection",
    "Family",
    "Results",
}


def describe():
    """By name, the signature without annotations, or "" for what is not called."""
    names = [f"{module}.{name}" for module in MODULES for name in import_module(module).__all__]
    found = {}
    for path in [*names, *OTHER_NAMES]:
        module, name = path.rsplit(".", 1)
        value = getattr(import_module(module), name)
        if inspect.isclass(value):
            found |= _describe_class(path, value)
        else:
            found[path] = _signature(value) if callable(value) else ""
    for name in METHODS:
        method = method_class(name)
        options = ", ".join(f"{x.name}={_default(x)!r}" for x in fields(method))
        found[f"method:{name}"] = f"(*, {options})" if options else "()"
        found |= {f"method:{name}:{family}": "" for family in method.families}
    return found | {f"family:{name}": "" for name in FAMILIES}


def _describe_class(path, cls):
    if issubclass(cls, Exception):
        return {path: ""} | {f"{path}:{base.__name__}": "" for base in cls.__mro__[1:-3]}
    found = {path: "" if cls.__name__ in NOT_BUILT_BY_USERS else _signature(cls)}
    members = dict.fromkeys(x.name for x in fields(cls)) if is_dataclass(cls) else {}
    if path.startswith("pygamsel.families."):  # the rest is how methods talk to a family
        members |= {name: None for name in ("name", "link") if hasattr(cls, name)}
    else:
        for base in reversed(cls.__mro__):
            if base.__module__.startswith("pygamsel"):
                members |= vars(base)
    for name, member in sorted(members.items()):
        if not name.startswith("_"):
            is_method = inspect.isfunction(member)
            found[f"{path}.{name}"] = _signature(member, skip=1) if is_method else ""
    return found


def _signature(function, skip=0):
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    return str(inspect.Signature([x.replace(annotation=x.empty) for x in parameters]))


def _default(option):
    return option.default_factory() if option.default is MISSING else option.default


if __name__ == "__main__":
    print("\n".join(name + signature for name, signature in describe().items()))
