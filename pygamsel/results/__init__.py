"""What a fit returns: the same object for every method."""

from pygamsel.results.results import GAMResults, build_results

__all__ = ["GAMResults", "build_results"]
