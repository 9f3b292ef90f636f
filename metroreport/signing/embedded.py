"""Reading what a certificate holds: its files, its number, and its pages as first signed."""

import io
import zlib
from contextlib import suppress

from pyhanko.pdf_utils.reader import PdfFileReader

from metroreport import limits


def embedded_files(pdf: bytes) -> dict[str, bytes]:
    """By name. The names are the PDF's own, and must never be used as paths unchecked."""
    try:
        names = PdfFileReader(io.BytesIO(pdf)).root["/Names"]["/EmbeddedFiles"]["/Names"]
        found, room = {}, 4 * limits.FILE_BYTES
        for index in range(1, len(names), 2):
            stream = names[index]["/EF"]["/F"]
            content = stream.encoded_data
            if "/Filter" in stream:
                content = zlib.decompressobj().decompress(content, min(room, limits.FILE_BYTES) + 1)
            room -= len(content)
            if room < 0 or len(content) > limits.FILE_BYTES:
                return {}
            found[str(names[index]["/UF"])] = content
    except MemoryError:
        raise
    except Exception:  # A damaged PDF can raise anything.
        return {}
    return found


def subject(pdf: bytes) -> str | None:
    """A certificate has its number as its subject."""
    with suppress(KeyError, TypeError):
        return str(PdfFileReader(io.BytesIO(pdf)).trailer_view["/Info"]["/Subject"])
    return None


def before_signature(pdf: bytes) -> bytes:
    """All up to the first signature. No time stamp that is added or taken away alters it."""
    return pdf[: PdfFileReader(io.BytesIO(pdf)).embedded_signatures[0].byte_range[1]]
