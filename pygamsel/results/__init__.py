"""What a fit returns: the same object for every method."""

from pygamsel.results.record import Training
from pygamsel.results.results import GAMResults
from pygamsel.results.stability import StabilitySelection

__all__ = ["GAMResults", "StabilitySelection", "Training"]
