"""The names that a C file declares at file scope, and how to change one.

This reads tokens, not grammar, and both sides of every #if. It does not see a name that a macro
declares.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<skipped>/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\#\s*include[^\n]*|\\\n)
    |\.?\d(?:[eEpP][+-]|[\w.])*|\w+|->|\n|\S""",
    re.DOTALL | re.VERBOSE,
)
_TAGGED = ("struct", "union", "enum")
_NOT_NAMES = re.compile(r"_[_A-Z]\w*|void|char|short|int|long|float|double|unsigned|bool|\W.*")


class Token(NamedTuple):
    text: str
    start: int
    in_directive: bool


@dataclass
class Names:
    private: set[str] = field(default_factory=set)  # statics, types, tags and enumerators
    linked: set[str] = field(default_factory=set)  # which other files may refer to
    macros: set[str] = field(default_factory=set)
    undefined: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)


def _tokens(text: str) -> list[Token]:
    found, in_directive = [], False
    for match in _TOKEN.finditer(text):
        in_directive = match[0] == "#" or (in_directive and match[0] != "\n")
        if not match["skipped"] and match[0] != "\n":
            found.append(Token(match[0], match.start(), in_directive))
    return found


def _nested(tokens: list[Token]) -> Iterator[tuple[Token, str, str, tuple[str, ...]]]:
    """Each token with its neighbours and what encloses it: a bracket, or a kind of body."""
    words = ["", "", *(token.text for token in tokens), ""]
    around: list[str] = []
    for index, token in enumerate(tokens):
        earlier, before, _, after = words[index : index + 4]
        if token.text in ("}", ")", "]") and around:
            around.pop()
        yield token, before, after, tuple(around)
        if token.text == "{":
            around.append(next((word for word in (before, earlier) if word in _TAGGED), "{"))
        elif token.text == "(":
            around.append("offsetof" if before == "offsetof" else "(*" if after == "*" else "(")
        elif token.text == "[":
            around.append("[")


def names_in(text: str) -> Names:
    tokens = _tokens(text)
    names = Names(used={token.text for token in tokens})
    words = [token.text for token in tokens if token.in_directive]
    for mark, directive, name in zip(words, words[1:], words[2:], strict=False):
        if mark == "#" and directive in ("define", "undef"):
            (names.macros if directive == "define" else names.undefined).add(name)
    is_private = in_value = False
    for token, before, after, around in _nested([t for t in tokens if not t.in_directive]):
        word = token.text
        if not around:
            is_private |= word in ("static", "typedef")
            in_value = word == "=" or (in_value and word not in (",", ";"))
            if word == ";" or (word == "{" and before == ")"):
                is_private = False
        if _NOT_NAMES.fullmatch(word) or word in _TAGGED or in_value or "{" in around:
            continue
        is_tag = before in _TAGGED and after == "{"
        is_enumerator = around[-1:] == ("enum",) and before in ("{", ",")
        is_pointer = around == ("(*",) and after in (")", "[")
        if is_tag or is_enumerator:
            names.private.add(word)
        elif is_pointer or (not around and after in ("(", "[", "=", ";", ",")):
            (names.private if is_private else names.linked).add(word)
    return names


def renamed(text: str, new_names: dict[str, str], macros: set[str]) -> str:
    """Members keep their names, since other files know them too, unless the name is a macro's."""
    pieces, done = [], 0
    for token, before, after, around in _nested(_tokens(text) if new_names else []):
        bodies = [kind for kind in around if kind not in ("(", "(*")]
        declares = bodies[-1:] in (["struct"], ["union"]) and after in (";", ",", "[", ":", ")")
        is_member = (
            declares or before in (".", "->") or (bodies[-1:], before) == (["offsetof"], ",")
        )
        if token.text in new_names and (token.text in macros or not is_member):
            pieces += [text[done : token.start], new_names[token.text]]
            done = token.start + len(token.text)
    return "".join(pieces) + text[done:]
