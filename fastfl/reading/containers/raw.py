"""A file's bytes: from disk or standard input, unpacked, and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

from fastfl.reading.text import STANDARD_INPUT, FileError, error
from fastfl.runtime.machine import fits

MAX_BYTES = 1 << 30
_STEP = 1 << 24  # bytes of a stream between checks of its size
_COPIES = 3  # of the text while it is decoded
_UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY": bz2, rb"\xfd7zXZ\0": lzma}
_EXPORT = "export it as CSV or GeoJSON"
_ROADS = "roads go after --network"
OSM_PBF = rb"\0\0\0.\n\tOSMHeader"
_OTHER_KINDS = {
    rb"%PDF-": "a PDF document; export the table as CSV",
    OSM_PBF: f"an OpenStreetMap PBF extract; {_ROADS}",
    rb"[\x03\x83].[\x01-\x0c][\x01-\x1f]...\0": "a dBASE table (.dbf); name its .shp, or save it as CSV",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "an image (PNG, JPEG, GIF or TIFF)",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file; save the table as Parquet or .npy",
    rb"ARROW1|FEA1": "an Arrow (Feather) file; save it as Parquet",
    rb"\x80[\x02-\x05]": "a Python pickle, which is not safe to open; save it as Parquet or .npy",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "an R data file; save the table as CSV",
    rb"MATLAB \d": "a MATLAB file; save the table as CSV",
    rb"\$FL[23]@|<stata_dta>": "an SPSS or Stata file; save the table as CSV",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database; save the table as CSV",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "a 7z, RAR or tar archive; unpack it first",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first, or use gzip",
    rb"\{\\rtf": "an RTF document; save the table as CSV",
}
_OTHER_TEXTS = {
    rb"\s*<(\?xml|kml).*<kml|\s*<kml": f"a KML file; {_EXPORT}",
    rb"\s*<(\?xml|gpx).*<gpx|\s*<gpx": f"a GPX file; {_EXPORT}",
    rb"\s*<(!doctype html|html|table)": "an HTML page; save the table as CSV",
    rb"\s*(<\?xml.*)?<(osm|graphml)": f"an XML file of a network; {_ROADS}",
    rb"\s*<\?xml": f"an XML file; {_EXPORT}",
}


class TooLargeError(FileError):
    """A file is over the limit, or would not fit in memory. Its advice suits any kind of file."""


def _too_large(path: Path, complaint: str) -> TooLargeError:
    return TooLargeError(
        str(error(path, f"{complaint}; keep only the rows or the area that you need"))
    )


def require_size(path: Path, size: int, growth: float) -> None:
    """Refuse `size` bytes that are over the limit, or would not fit at `growth` times the size."""
    if size > MAX_BYTES:
        raise _too_large(path, f"{size / 1e9:.2f} GB is over the 1 GiB limit")
    require_room(path, growth * size)


def require_room(path: Path, needed: float) -> None:
    """Refuse a file whose reading takes `needed` more bytes than are free."""
    if not fits(needed):
        size = f"{needed / 1e9:.2f} GB"
        raise _too_large(path, f"reading it takes about {size}, which is over what fits in memory")


def _drained(path: Path, stream: Any) -> bytes:
    """All of a stream whose size is not known beforehand."""
    whole = io.BytesIO()
    while part := stream.read(_STEP):
        whole.write(part.encode() if isinstance(part, str) else part)
        require_size(path, whole.tell(), _COPIES)
    return whole.getvalue()


def _zipped(folder: Path) -> bytes:
    """A file geodatabase, which is a folder, as the archive that it is usually sent in."""
    files = sorted(folder.glob("*.gdbtabl[ex]"))
    require_size(folder, sum(file.stat().st_size for file in files), _COPIES)
    if not files:
        raise error(folder, "this folder holds no tables of a geodatabase")
    with zipfile.ZipFile(whole := io.BytesIO(), "w", strict_timestamps=False) as archive:
        for file in files:
            archive.write(file, f"{folder.name}/{file.name}")
    return whole.getvalue()


def _stored(path: Path) -> bytes:
    try:
        if path == STANDARD_INPUT:
            return _drained(path, getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO())
        if path.suffix.lower() == ".gdb" and path.is_dir():
            return _zipped(path)
        require_size(path, path.stat().st_size, _COPIES)
        with path.open("rb") as file:
            return file.read() if path.is_file() else _drained(path, file)
    except OSError as failure:
        raise error(path, f"cannot be read: {failure.strerror}") from None


def read_bytes(path: Path) -> bytes:
    """The content of `path`, which must not be empty."""
    raw = _stored(path)
    for sign, unpacker in _UNPACKERS.items():
        if re.match(sign, raw):
            try:
                with unpacker.open(io.BytesIO(raw)) as stream:
                    raw = _drained(path, stream)
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise error(
                    path, f"this {unpacker.__name__} file is damaged or cut short"
                ) from None
    if not raw or raw.isspace():
        raise error(path, "the file is empty")
    return raw


def refuse_other_kinds(path: Path, raw: bytes) -> None:
    """Name a known kind of file that is not read."""
    for kinds, flags in ((_OTHER_KINDS, re.DOTALL), (_OTHER_TEXTS, re.DOTALL | re.IGNORECASE)):
        for sign, kind in kinds.items():
            if re.match(sign, raw[:1000], flags):
                raise error(path, f"this is {kind}")
