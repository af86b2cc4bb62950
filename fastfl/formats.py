"""Reading users' files and the public benchmark formats, and checking saved solutions."""

import sys

from fastfl.outputs.saved import verify_saved
from fastfl.reading import dataset, text
from fastfl.reading.dataset import Dataset
from fastfl.reading.reader import read
from fastfl.reading.text import FileError

__all__ = ["Dataset", "FileError", "read", "verify_saved"]

# A released pickle of a `Dataset` or a `FileError` names the module that held it then.
sys.modules.update({f"{__name__}.dataset": dataset, f"{__name__}.text": text})
