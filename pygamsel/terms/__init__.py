"""Terms: from what the formula says to centred columns in mixed-model form."""

from pygamsel.terms.build import build_terms
from pygamsel.terms.term import Basis, Directions, Part, Slopes, Term

__all__ = ["Basis", "Directions", "Part", "Slopes", "Term", "build_terms"]
