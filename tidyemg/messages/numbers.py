"""Numbers as a paper prints them, in the style of the APA. Signs are ASCII until :func:`with_minus` sets them."""

import math
import re

_SIGN = re.compile(r"(?:(?<![^\s(\[=])|(?<=\.\de))-(?=\.?\d|Inf)")


def with_minus(text: str) -> str:
    """A text with a minus sign for the hyphen of each negative number or exponent."""
    return _SIGN.sub("−", text)


def number(value: float | None, digits: int = 2) -> str:
    """Round to so many decimals, with more where a small number would otherwise lose its first two figures."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        return "Inf" if value > 0 else "-Inf"
    if value and not 1e-6 <= abs(value) < 1e9:
        return f"{value:.1e}"
    if digits and value and abs(value) < 10.0 ** (1 - digits):
        digits = 1 - math.floor(math.log10(abs(value)))
    return f"{value:.{digits}f}"


def degrees(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}".removesuffix(".00")


def p_number(p: float | None) -> str:
    """Three decimals, or more where three would make a p below .05 read as .050."""
    if p is None or math.isnan(p):
        return ""
    if p < 0.001 or p > 0.999:
        return "< .001" if p < 0.001 else "> .999"
    digits = next((k for k in range(3, 8) if (round(p, k) < 0.05) == (p < 0.05)), 8)
    return f"{p:.{digits}f}"[1:]


def p_clause(p: float, name: str = "p") -> str:
    text = p_number(p)
    return f"{name} {text}" if text[0] in "<>" else f"{name} = {text}"
