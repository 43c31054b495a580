"""Models of Dask frames, of which no process holds all rows."""

from pygamsel.partitioned.fitting import PartitionedModel, check_supported
from pygamsel.partitioned.reader import PartitionReader
from pygamsel.partitioned.survey import Survey

__all__ = ["PartitionReader", "PartitionedModel", "Survey", "check_supported"]
