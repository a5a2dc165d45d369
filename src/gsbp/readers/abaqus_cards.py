"""The syntax of Abaqus input files: keyword lines, each with its data lines."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from gsbp.errors import GsbpError
from gsbp.readers.source import Source, Words, file_bytes, text

_COMMENT = re.compile(rb"^[ \t]*\*\*.*", re.MULTILINE)
# A keyword line that ends in a comma goes on in the next line, if that holds a parameter.
_KEYWORD = re.compile(rb"^[ \t]*\*((?:.*,[ \t\r]*\n(?=[^*\n]*=))*.*)", re.MULTILINE)
_ENTRY = re.compile(r'(?:"[^"]*"|[^,"\n])+')


@dataclass(frozen=True)
class Card:
    """`keyword` and the keys of `parameters` are in capitals. `body` starts on line `line`."""

    keyword: str
    parameters: dict[str, str]
    body: bytes
    line: int

    def fail(self, message: str) -> NoReturn:
        raise GsbpError(f"Line {self.line}: {message}")

    def parameter(self, key: str) -> str:
        if not self.parameters.get(key):
            self.fail(f"*{self.keyword} needs {key}=. Add it, or export the file again.")
        return self.parameters[key]

    def numbers(self) -> Words:
        source = Source(self.body.replace(b",", b" "), self.line)
        return source.words_until(len(source.data))

    def rows(self) -> list[list[str]]:
        return [row for line in text(self.body).splitlines() if (row := _entries(line))]


def read_cards(data: bytes, path: Path) -> list[Card]:
    """The cards of a file, with the files that it includes put in place."""
    data = _expanded(data, (path.resolve(),))
    found = list(_KEYWORD.finditer(data))
    cards, line, counted = [], 1, 0
    for match, end in zip(found, [*(match.start() for match in found[1:]), len(data)], strict=False):
        line, counted = line + data.count(b"\n", counted, match.end()), match.end()
        cards.append(Card(*_keyword(match[1]), data[match.end() : end], line))
    return cards


def abaqus_inputs(data: bytes, path: Path) -> list[Path]:
    """The files that an input file includes, however deep."""
    found, waiting = [], [data]
    while waiting:
        for match in _KEYWORD.finditer(_COMMENT.sub(b"", waiting.pop())):
            keyword, parameters = _keyword(match[1])
            if "INPUT" in parameters and keyword in ("INCLUDE", "NODE", "ELEMENT"):
                other = (path.parent / parameters["INPUT"].replace("\\", "/").replace("\0", "")).resolve()
                if other not in found and other.is_file():
                    found.append(other)
                    waiting.append(file_bytes(other))
    return found


def _entries(line: str) -> list[str]:
    return [entry.strip().replace('"', "") for entry in _ENTRY.findall(line) if entry.strip()]


def _keyword(line: bytes) -> tuple[str, dict[str, str]]:
    keyword, *entries = _entries(text(line)) or [""]
    pairs = (entry.partition("=") for entry in entries)
    return " ".join(keyword.upper().split()), {key.strip().upper(): value.strip() for key, _, value in pairs}


def _expanded(data: bytes, chain: tuple[Path, ...]) -> bytes:
    """The text without comments. `chain` leads from the main file to this one."""

    def included(match: re.Match[bytes]) -> bytes:
        keyword, parameters = _keyword(match[1])
        if "INPUT" not in parameters or keyword not in ("INCLUDE", "NODE", "ELEMENT"):
            return match[0]
        path = (chain[0].parent / parameters["INPUT"].replace("\\", "/").replace("\0", "")).resolve()
        if path in chain or not path.is_file():
            fault = "includes itself" if path in chain else "is missing"
            raise GsbpError(f"The included file {parameters['INPUT']!r} {fault}. Correct the INPUT= that names it.")
        return (b"" if keyword == "INCLUDE" else match[0] + b"\n") + _expanded(file_bytes(path), (*chain, path))

    return _KEYWORD.sub(included, _COMMENT.sub(b"", data))
