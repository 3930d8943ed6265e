"""Text as LaTeX must have it, with statistical symbols that any engine can set."""

_GREEK = {"α": "alpha", "β": "beta", "χ": "chi", "ε": "varepsilon", "η": "eta", "ρ": "rho", "τ": "tau", "θ": "theta"}
_GREEK |= {"Δ": "Delta", "μ": "mu", "µ": "mu", "Σ": "Sigma"}
_SIGNS = {"−": "-", "×": r"\times", "±": r"\pm", "≥": r"\geq", "≤": r"\leq", "·": r"\cdot", "°": r"^\circ", "²": "^2"}
_SIGNS |= {sign: sign for sign in "<>|"} | {chr(0x2080 + digit): f"_{digit}" for digit in range(10)}
_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "[": "{[}", "*": "{*}"}
    | {letter: f"$\\{name}$" for letter, name in _GREEK.items()}
    | {sign: f"${command}$" for sign, command in _SIGNS.items()}
)


def latex_text(text: str) -> str:
    return text.translate(_ESCAPES).replace("$$", "${}$")
