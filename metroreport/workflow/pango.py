"""The check that the PDF library can run on this machine. `make` runs it as a script."""

import contextlib
import io
import sys

from metroreport.errors import ResourceError

_PANGO = """the text library Pango is missing, so no PDF can be made. Install it:
  Debian, Ubuntu:  sudo apt install libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0
  Fedora:          sudo dnf install pango
  macOS:           brew install pango
  Windows:         in MSYS2, pacman -S mingw-w64-x86_64-pango"""


def require_pango() -> None:
    try:
        # WeasyPrint prints a notice of its own before it raises.
        with contextlib.redirect_stdout(io.StringIO()):
            import weasyprint  # noqa: F401
    except OSError:
        raise ResourceError(_PANGO) from None


if __name__ == "__main__":
    try:
        require_pango()
    except ResourceError as error:
        sys.exit(f"error: {error}")
