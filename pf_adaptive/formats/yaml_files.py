"""YAML files, within the stated limits."""

import logging
import re
from pathlib import Path
from typing import Any

import yaml

from pf_adaptive._errors import InputError
from pf_adaptive._limits import MAX_YAML_ALIASES, MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from pf_adaptive.formats.text import read_text

_log = logging.getLogger("pf_adaptive")
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
# A capital and no colon, above the first key. In lower case it may be a key that lacks its colon.
_TITLE = re.compile(r"(?m)\A\n*([A-Z][^:\n]*)$(?=(?:\n[ \t]*(?:#.*)?)+^[\w/*]+:\s)")
_SEMICOLON_LIST = re.compile(r"(?<=: )\[[-+\d.,eE ]+(?:;[-+\d.,eE ]+)+\]")


def load_yaml(path: str | Path, what: str = "YAML file") -> Any:
    """Return a file's one document, or None if it is empty. ``what`` names it in errors."""
    source = f"The {what} {path}"
    return parse_yaml(_mended(read_text(path, what, MAX_YAML_BYTES), source), source)


def parse_yaml(text: str, source: str) -> Any:
    """Return the one document in ``text``. ``source`` begins the sentence of an error."""
    loader = None
    try:
        loader = _Loader(text.replace("\xa0", " "), source)
        documents = []
        while loader.check_data():
            documents.append(loader.get_data())
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        mend = " Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source} is not valid YAML{line}: {error.problem}.{mend}") from None
    except (yaml.YAMLError, ValueError, TypeError, KeyError, AttributeError) as error:
        # PyYAML lets Python's own errors through for values such as 2024-13-45 or `!!int x`.
        raise InputError(f"{source} is not valid YAML: {str(error).splitlines()[0]}.") from None
    documents = [each for each in documents if each is not None]
    if len(documents) > 1:
        raise InputError(f"{source} holds {len(documents)} YAML documents; remove the '---'.")
    return documents[0] if documents else None


def _mended(text: str, source: str) -> str:
    """Undo what pasting and spreadsheets add, keeping the line numbers."""
    mended = _CODE_FENCE.sub("", text)
    if title := _TITLE.match(mended):
        mended = mended[: title.start(1)] + mended[title.end(1) :]
    mended = _SEMICOLON_LIST.sub(lambda row: row[0].replace(",", ".").replace(";", ","), mended)
    if mended != text:
        _log.warning(
            "%s has a title, a code fence or a list with semicolons. It is read here, but ROS "
            "would refuse it.",
            source,
        )
    return mended


class _Loader(yaml.SafeLoader):
    """Counts nesting, aliases and what they expand to while it parses, so a refusal is quick."""

    def __init__(self, text: str, source: str) -> None:
        super().__init__(text)
        self._source = source
        self._depth = self._aliases = self._values = 0
        self._sizes: dict[int, int] = {}
        self._heights: dict[int, int] = {}

    def scan_to_next_token(self) -> None:
        # ROS's parsers allow tabs between tokens, as YAML does; PyYAML does not.
        super().scan_to_next_token()
        while self.peek() == "\t" and not self._tab_indents():
            self.forward()
            super().scan_to_next_token()

    def _tab_indents(self) -> bool:
        before = self.buffer[self.pointer - self.column : self.pointer]
        after = self.buffer[self.pointer : self.pointer + 200].lstrip(" \t")
        return not self.flow_level and not before.strip() and after[:1] not in "#\n\0"

    def compose_node(self, parent: Any, index: Any) -> Any:
        is_alias = self.check_event(yaml.AliasEvent)
        values_before = self._values
        self._depth += 1
        self._limit(self._depth, MAX_YAML_DEPTH, "levels of nesting")
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias:
            if id(node) not in self._sizes:
                raise InputError(f"{self._source} has an alias that contains itself.")
            self._aliases += 1
            self._values += self._sizes[id(node)]
            self._limit(self._aliases, MAX_YAML_ALIASES, "aliases")
            self._limit(self._depth + self._heights[id(node)], MAX_YAML_DEPTH, "levels of nesting")
        else:
            self._values += 1
            self._sizes[id(node)] = self._values - values_before
            below = (self._heights[id(child)] for child in _children(node))
            self._heights[id(node)] = 1 + max(below, default=0)
            self._warn_of_repeats(node)
        self._limit(self._values, MAX_YAML_VALUES, "values, counting what aliases stand for")
        return node

    def _limit(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise InputError(f"{self._source} is over the limit of {limit:,} {what}.")

    def _warn_of_repeats(self, node: yaml.Node) -> None:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    _log.warning("%s sets %r twice; the later one holds.", self._source, key.value)
                seen.add(key.value)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [each for pair in node.value for each in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []
