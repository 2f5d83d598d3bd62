"""Escape text for Markdown, LaTeX and Word, so that a user's text stays text."""

import re
import unicodedata

from spatlearn.core.errors import listing, warn

LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}"}
LATEX |= {character: "\\" + character for character in "&%$#_{}"} | {"*": "{*}"}

# pdfLaTeX has these only in mathematics. Greek capitals that look Latin have no command.
_GREEK = """alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho
varsigma sigma tau upsilon phi chi psi omega"""
_SIGNS = "leq geq neq approx infty surd sum in partial ell epsilon phi Delta"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
SYMBOLS = {
    letter: f"$\\{name}$"
    for letters, names in [
        ("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK),
        ("≤≥≠≈∞√∑∈∂ℓϵϕ∆", _SIGNS),
        ("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS),
    ]
    for letter, name in zip(letters, names.split(), strict=True)
}
SYMBOLS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
SYMBOLS |= {"ο": "$o$", "−": "$-$", "′": "$'$", "⁻": "$^-$", "⁰": "$^0$"}
SYMBOLS |= {letter: f"$^{i}$" for i, letter in enumerate("⁴⁵⁶⁷⁸⁹", 4)}
SYMBOLS |= {letter: f"$_{i}$" for i, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")}
GREEK_WORDS = re.compile("[άέήίόύώΆΈΉΊΌΎΏ]")  # symbols have no accents
BEYOND_PDFLATEX = re.compile("[^\0-\u017fȘșȚț–—‘’“”†‡•…‰€™←→]")
CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def visible(text: object) -> str:
    """Spell out control characters, which no format can hold."""
    return CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), str(text))


def one_line(text: object) -> str:
    """Do the same, and turn line breaks and runs of spaces into one space."""
    return " ".join(visible(text).split())


def markdown(text: str) -> str:
    """Escape text that stands within a line of Markdown."""
    return re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", one_line(text))


def latex(text: str) -> str:
    """Escape text for LaTeX. Greek symbols become mathematics, but Greek words are left alone."""
    text = unicodedata.normalize("NFC", one_line(text))
    known = LATEX if GREEK_WORDS.search(text) else LATEX | SYMBOLS
    return re.sub(r"^-(?=\d)", "$-$", "".join(known.get(letter, letter) for letter in text))


def check_fonts(source: str) -> str:
    """Pass LaTeX on, with a warning if it holds letters that pdfLaTeX would stop at."""
    if letters := dict.fromkeys(BEYOND_PDFLATEX.findall(source)):
        warn(
            f"pdfLaTeX's usual fonts lack {listing(letters)}. Compile with LuaLaTeX or XeLaTeX, "
            r"and name a font that has them: \usepackage{fontspec} \setmainfont{...}."
        )
    return source
