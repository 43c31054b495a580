"""Models of Dask frames, of which no process holds all rows."""

from pygamsel.partitioned.fitting import PartitionedModel, check_supported
from pygamsel.partitioned.reader import Reader
from pygamsel.partitioned.survey import Survey

__all__ = ["PartitionedModel", "Reader", "Survey", "check_supported"]
