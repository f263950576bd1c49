"""A user's file -> Dataset. Importing this package does not import pandas."""

from projclust_dash.data.assemble import from_arrays
from projclust_dash.data.columns import Covariate
from projclust_dash.data.dataset import Dataset
from projclust_dash.data.examples import EXAMPLES, Example
from projclust_dash.data.limits import Limits
from projclust_dash.data.options import ReadOptions
from projclust_dash.data.reading.api import Preview, preview, read_data, read_like
from projclust_dash.data.record import AsRead, Dropped
from projclust_dash.data.storage import load_dataset, save_dataset

__all__ = [
    "EXAMPLES",
    "AsRead",
    "Covariate",
    "Dataset",
    "Dropped",
    "Example",
    "Limits",
    "Preview",
    "ReadOptions",
    "from_arrays",
    "load_dataset",
    "preview",
    "read_data",
    "read_like",
    "save_dataset",
]
