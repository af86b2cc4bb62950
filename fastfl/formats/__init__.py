"""Reading users' files and the public benchmark formats, and checking saved solutions."""

from fastfl.formats.dataset import Dataset
from fastfl.formats.reader import read
from fastfl.formats.saved import verify_saved
from fastfl.formats.text import FileError

__all__ = ["Dataset", "FileError", "read", "verify_saved"]
