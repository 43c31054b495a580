"""The sparsity penalties, on one block-descent path solver."""

from pygamsel.methods.path.hierarchy import Vanish
from pygamsel.methods.path.smooth import Acosso, Cosso, Hgam
from pygamsel.methods.path.sparse import AdaptiveGroupLasso, GroupLasso, GroupScad, Spam
from pygamsel.methods.path.split import Gamsel, Land, Parsimonious

__all__ = [
    "Acosso",
    "AdaptiveGroupLasso",
    "Cosso",
    "Gamsel",
    "GroupLasso",
    "GroupScad",
    "Hgam",
    "Land",
    "Parsimonious",
    "Spam",
    "Vanish",
]
