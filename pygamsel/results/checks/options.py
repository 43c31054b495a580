"""An option as advice: with another method, where the fit's own would refuse it."""

from __future__ import annotations

from pygamsel.families.lookup import as_family
from pygamsel.methods import default_method, method_class, takes
from pygamsel.results.checks.inputs import CheckInputs


def family_option(inputs: CheckInputs, name: str) -> str:
    family = as_family(name)
    if takes(inputs.fit.method, family):
        return f'family="{name}"'
    return f'family="{name}" with method="{default_method(family, selecting=True)}"'


def method_for_scale(inputs: CheckInputs) -> str:
    return "" if method_class(inputs.fit.method).takes_general else ' and method="bayes"'


def method_for_ar1(inputs: CheckInputs) -> str:
    return "" if method_class(inputs.fit.method).takes_correlation else ' and method="bayes"'
