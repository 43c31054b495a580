"""Component-wise gradient boosting."""

from pygamsel.methods.boost.method import Boost

__all__ = ["Boost"]
