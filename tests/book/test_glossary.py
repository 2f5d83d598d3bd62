"""The glossary is in order, and each entry points to a chapter that uses its term."""

import re
from functools import cache
from pathlib import Path

import nbformat

BOOK = Path(__file__).parents[2] / "book"


def words(text):
    """Lower-case words, without the markup and punctuation between them."""
    return re.findall(r"[a-z0-9]+", text.lower().replace("'", ""))


def read_entries():
    """The letter heading, the term and the linked notebooks of every entry."""
    sections = (BOOK / "glossary.md").read_text(encoding="utf-8").split("\n## ")[1:]
    for section in sections:
        letter, *paragraphs = section.strip().split("\n\n")
        for paragraph in paragraphs:
            entry = re.fullmatch(r"\*\*(.+?)\.\*\*\s.+\.ipynb\)\.", paragraph, re.DOTALL)
            assert entry, f"not a term, a definition and a link: {paragraph}"
            yield letter, entry[1], re.findall(r"\]\(([\w-]+\.ipynb)\)", paragraph)


def names(term):
    """A term, then whatever it has in brackets: "LM (Lagrange multiplier) test" has two."""
    return [re.sub(r" \(.*\)", "", term), *re.findall(r"\((.*)\)", term)]


@cache
def prose(notebook):
    cells = nbformat.read(BOOK / notebook, 4).cells
    return " ".join(words(" ".join(cell.source for cell in cells if cell.cell_type == "markdown")))


def occurs(name, notebook):
    """Whether the prose has the name as whole words, in the singular or the plural."""
    return re.search(rf"\b{' '.join(words(name))}s?\b", prose(notebook))


ENTRIES = list(read_entries())


def test_entries_are_in_alphabetical_order_and_none_is_repeated():
    keys = [tuple(words(names(term)[0])) for _, term, _ in ENTRIES]
    assert keys and keys == sorted(set(keys))


def test_each_entry_is_under_its_own_letter():
    assert [term for letter, term, _ in ENTRIES if term[0] != letter] == []


def test_every_link_leads_to_a_notebook():
    assert [link for _, _, links in ENTRIES for link in links if not (BOOK / link).exists()] == []


def test_each_term_occurs_in_a_chapter_that_it_links_to():
    missing = [
        term
        for _, term, links in ENTRIES
        if not any(occurs(name, link) for name in names(term) for link in links)
    ]
    assert missing == []
