"""Users' files to arrays. Each kind of file is a model of its reading options, with `read()`."""

from cran_env.io.maps import GainMap, GainMapFile
from cran_env.io.matrix import GainFile
from cran_env.io.series import GainSeriesFile
from cran_env.io.sites import SiteFile, Sites
from cran_env.io.traces import Trace, TraceFile

__all__ = [
    "GainFile",
    "GainMap",
    "GainMapFile",
    "GainSeriesFile",
    "SiteFile",
    "Sites",
    "Trace",
    "TraceFile",
]
