"""The release number, printed on every certificate."""

VERSION = "0.1.0"
