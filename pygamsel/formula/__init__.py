"""From formula text and a data frame to term specs and evaluated variables."""

from pygamsel.formula.coding import ParametricCoding
from pygamsel.formula.frame import ModelFrame, model_frame
from pygamsel.formula.specs import FormulaSpec, TermSpec
from pygamsel.formula.table import Table
from pygamsel.formula.values import Factor, Numeric, Values
from pygamsel.formula.variable import Variable

__all__ = [
    "Factor",
    "FormulaSpec",
    "ModelFrame",
    "Numeric",
    "ParametricCoding",
    "Table",
    "TermSpec",
    "Values",
    "Variable",
    "model_frame",
]
