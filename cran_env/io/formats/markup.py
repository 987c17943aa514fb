"""XML as a stream of elements. No entity is ever expanded."""

import math
from collections.abc import Iterable
from xml.parsers import expat

from cran_env.errors import InputError
from cran_env.io.formats.limits import MAX_DEPTH
from cran_env.io.formats.tables.cells import clock_s


class XmlReader:
    """Subclasses override `start` and `end`. `open` lists the tags around the present element.

    Tags come in lower case, without a prefix.
    """

    def parse(self, pieces: Iterable[str | bytes], reads_text: bool = True) -> None:
        self.open: list[str] = []
        self._texts: list[str] = []
        self._skipped_lines = 0
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EntityDeclHandler = self._start, self._refuse_entity
        parser.EndElementHandler = self._end if reads_text else lambda _: self.open.pop()
        parser.CharacterDataHandler = self._texts.append if reads_text else None
        try:
            for index, piece in enumerate(pieces):
                if isinstance(piece, str) and not index:  # XML allows nothing before <?xml
                    self._skipped_lines = piece.count("\n") - (piece := piece.lstrip()).count("\n")
                parser.Parse(piece)
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise self.error(f"the XML is broken or cut short ({cause})") from None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """An element opens."""

    def end(self, tag: str, parent: str, text: str) -> None:
        """An element closes, with this text since the last tag."""

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def attribute(self, attributes: dict[str, str], name: str) -> str:
        if name in attributes:
            return attributes[name].strip()
        for key, value in attributes.items():
            if key.lower() == name.lower():
                return value.strip()
        raise self.error(f"the attribute {name!r} is missing")

    def number(self, attributes: dict[str, str], name: str) -> float:
        text = self.attribute(attributes, name)
        try:
            value: float | None = float(text)
        except ValueError:
            value = clock_s(text) if name == "time" else None
        if value is None or not math.isfinite(value):
            raise self.error(f"{name}={text!r} is not a finite number")
        return value

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}.")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) == MAX_DEPTH:
            raise self.error(f"the elements are nested past the limit of {MAX_DEPTH}")
        self._texts.clear()
        self.start(tag := tag.rpartition(":")[2].lower(), attributes)
        self.open.append(tag)

    def _end(self, _: str) -> None:
        self.end(self.open.pop(), "".join(self.open[-1:]), "".join(self._texts).strip())
        self._texts.clear()

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self.error(f"the entity {name!r} is declared, and entities are never expanded")
