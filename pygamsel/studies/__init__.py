"""The three studies of Scheipl, Kneib and Fahrmeir's comparison of function selection."""

from pygamsel.studies.cases import Case, Sample
from pygamsel.studies.figures import plot
from pygamsel.studies.resampled import bootstrap
from pygamsel.studies.runner import run
from pygamsel.studies.scores import summary
from pygamsel.studies.simulated import additive, concurvity

__all__ = ["Case", "Sample", "additive", "bootstrap", "concurvity", "plot", "run", "summary"]
