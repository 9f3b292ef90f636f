"""A sum of coefficients and terms, as it is printed."""

from collections.abc import Sequence
from decimal import Decimal

from metroreport import notation


def printed_sum(coefficients: Sequence[Decimal], terms: Sequence[str]) -> str:
    """Markup such as "−0.17 + 0.0022 · x". A term that is empty stands for 1."""
    text = ""
    for coefficient, term in zip(coefficients, terms, strict=True):
        sign = (" − " if text else "−") if coefficient < 0 else (" + " if text else "")
        factor = f"\u202f·\u202f{term}" if term else ""
        text += sign[:2] + "\u00a0" * (len(sign) == 3) + notation.single(abs(coefficient)) + factor
    return text
