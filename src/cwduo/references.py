"""A work that a manuscript cites, as an item of its bibliography and as BibTeX."""

from dataclasses import dataclass

from cwduo.text import listed


@dataclass(frozen=True)
class Reference:
    """All in LaTeX. Authors are joined by " and ", as BibTeX wants, and may end in "others".

    A field that could not be checked against a source is left empty.
    """

    authors: str
    title: str = ""
    journal: str = ""
    volume: str = ""
    page: str = ""
    year: str = ""
    doi: str = ""
    arxiv: str = ""
    url: str = ""
    #: A whole citation, as someone else wrote it.
    note: str = ""

    def item(self) -> str:
        """The text of a \\bibitem."""
        names = self.authors.split(" and ")
        authors = f"{names[0]} et al." if names[-1] == "others" else listed(names)
        if self.journal:
            return (
                rf"{authors}, {self.journal} \textbf{{{self.volume}}}, {self.page} ({self.year})."
            )
        place = (self.arxiv and f"arXiv:{self.arxiv}") or (self.doi and f"doi:{self.doi}")
        parts = (authors, self.title, place, self.url, self.note)
        return f"{', '.join(filter(None, parts))}."

    def bibtex(self, key: str) -> str:
        fields = {
            "author": self.authors,
            "title": self.title and f"{{{self.title}}}",  # the braces keep its capitals
            "journal": self.journal,
            "volume": self.volume,
            "pages": self.page,
            "year": self.year,
            "doi": self.doi,
            "eprint": self.arxiv,
            "archivePrefix": self.arxiv and "arXiv",
            "howpublished": self.url,
            "note": self.note,
            "key": "" if self.authors else key,  # BibTeX sorts by one of them
        }
        lines = [f"  {name} = {{{value}}},\n" for name, value in fields.items() if value]
        return f"@{'article' if self.journal else 'misc'}{{{key},\n{''.join(lines)}}}\n"
