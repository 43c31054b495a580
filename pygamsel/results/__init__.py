"""What a fit returns: the same object for every method."""

from pygamsel.results.effects import Effects
from pygamsel.results.results import GAMResults
from pygamsel.results.stability import StabilitySelection
from pygamsel.results.state.fit import FullFit

__all__ = ["Effects", "FullFit", "GAMResults", "StabilitySelection"]
