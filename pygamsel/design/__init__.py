"""The design: blocks side by side, with the response. It is all that a method sees."""

from pygamsel.design.blocks import Block
from pygamsel.design.compiled import Compiled, compile_frame
from pygamsel.design.design import Design

__all__ = ["Block", "Compiled", "Design", "compile_frame"]
