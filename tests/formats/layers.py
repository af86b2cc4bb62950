"""Writing GIS files for the tests."""

import shutil
import tempfile
from pathlib import Path


def save(layer, path):
    """As its name says. Older versions of pyogrio cannot write a zipped shapefile."""
    path = Path(path)
    if path.suffix != ".zip":
        layer.to_file(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        layer.to_file(Path(folder) / path.stem)
        shutil.make_archive(path.with_suffix(""), "zip", folder)
