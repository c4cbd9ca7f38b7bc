"""A TOML file and the settings given beside it, with errors that point at line and key."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from mechanisms.errors import InputError, suggestion
from scenarios.problems import Problems, quoted
from scenarios.tabular.text import read_text_with_notes

Key = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)
MAX_CHARACTERS = 2_000_000
_HEADER = re.compile(r"\s*(\[\[?)([^\]=]+)\]\]?\s*(#.*)?$")
_ASSIGNMENT = re.compile(r"\s*([^=#]+)=")


@dataclass(frozen=True)
class Document:
    path: Path | None  # None when every key was given directly
    text: str = ""
    overrides: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # on an encoding that had to be assumed

    @classmethod
    def read(cls, path: Path, overrides: Mapping[str, Any]) -> "Document":
        text, notes = read_text_with_notes(path)
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"the file is over the limit of {MAX_CHARACTERS:,} characters", path)
        return cls(path, text, overrides, notes)

    def validated(self, model: type[Model]) -> Model:
        values = self._parsed()
        for dotted, value in self.overrides.items():
            # A whole section is merged into the file's, whose other keys would be lost unseen.
            is_section = isinstance(value, dict) and isinstance(values.get(dotted), dict)
            values = with_value(
                values, _key(dotted), values[dotted] | value if is_section else value
            )
        try:
            return model.model_validate(values)
        except ValidationError as failure:
            problems = Problems()
            for error in failure.errors():
                key, cause = explained(model, error)
                problems.add(cause, *self.where(key))
            problems.check()
            raise

    def locate(self, key: Key, name: str) -> Path:
        """A path in the file is relative to it. One given directly is tried from here first."""
        given = Path(name.replace("\\", "/")).expanduser()
        if self.path is None or (self._is_overridden(key) and given.exists()):
            return given
        beside = self.path.parent / given
        return beside if beside.exists() or not self._is_overridden(key) else given

    def where(self, key: Key) -> tuple[object, str]:
        """The file and the place of a key."""
        dotted = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in key).lstrip(".")
        if self.path is None or self._is_overridden(key):
            return None, f"setting {quoted(dotted)}" if key else ""
        lines = dict(self._key_lines())
        known = (key[:size] for size in range(len(key), 0, -1) if key[:size] in lines)
        line = lines.get(next(known, ()))
        place = f"key {quoted(dotted)}" if key else ""
        return self.path, f"line {line}, {place}" if line else place

    @contextmanager
    def blaming(self, key: Key, problems: Problems) -> Iterator[None]:
        """Record an InputError; at this key, unless it names a place in another file."""
        try:
            yield
        except InputError as error:
            if error.file and error.place:
                problems.add(error.cause, error.file, error.place)
            else:
                problems.add(str(error), *self.where(key))

    def _is_overridden(self, key: Key) -> bool:
        """Whether the key is a setting that was given directly, or lies within or around one."""
        return any(key[: len(given)] == given[: len(key)] for given in map(_key, self.overrides))

    def _parsed(self) -> dict[str, Any]:
        try:
            return tomllib.loads(_with_literal_paths(self.text))
        except RecursionError:
            raise InputError("its lists or tables are nested too deeply", self.path) from None
        except ValueError as error:
            cause, _, place = str(error).partition(" (at ")
            hint = _syntax_hint(self.text, place)
            raise InputError(
                f"this is not valid TOML: {cause}{hint}", self.path, place.rstrip(")")
            ) from None

    def _key_lines(self) -> Iterator[tuple[Key, int]]:
        table: Key = ()
        counts: dict[Key, int] = {}
        for number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                table = _key(header[2])
                if header[1] == "[[":
                    counts[table] = counts.get(table, -1) + 1
                    if not counts[table]:
                        yield table, number
                    table = (*table, counts[table])
                yield table, number
            elif assignment := _ASSIGNMENT.match(line):
                yield (*table, *_key(assignment[1])), number


def parse_setting(text: str) -> tuple[str, Any]:
    """`key=value`, where the value is TOML or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError("write it as key=value, such as years=3", place=f"setting {quoted(text)}")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        # A shell strips the quotes from ["a", "b"].
        if value.startswith("[") and value.endswith("]"):
            return key, [item.strip() for item in value[1:-1].split(",")]
        return key, value


def with_value(values: Any, key: Key, value: Any) -> Any:
    """A copy of nested tables and lists, with one value set."""
    if not key:
        return _as_toml(value)
    changed: Any
    if isinstance(values, list) and isinstance(key[0], int):
        changed, inner = copy(values), values[key[0]]
    else:
        changed = dict(values) if isinstance(values, dict) else {}
        inner = changed.get(key[0])
    changed[key[0]] = with_value(inner, key[1:], value)
    return changed


def _as_toml(value: Any) -> Any:
    """Paths, tuples and NumPy's values as the text, lists and numbers that a file would give."""
    if isinstance(value, dict):
        return {name: _as_toml(inner) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(inner) for inner in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _key(dotted: str) -> Key:
    return tuple(part.strip().strip("\"'") for part in dotted.split("."))


def _with_literal_paths(text: str) -> str:
    r"""In "data\new.m" TOML would read a line break; a file name on Windows means a backslash."""
    path = r'"([^"\n]*\\[^"\n]*\.(?:m|mat|csv|tsv|txt|xlsx|nc|json|toml|py:\w+))"'
    return re.sub(path, lambda found: '"' + re.sub(r"\\+", "/", found[1]) + '"', text)


def _syntax_hint(text: str, place: str) -> str:
    number = re.match(r"line (\d+)", place)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "; use straight quotes"
    if "\\" in line:
        return "; write a path with / in place of \\"
    if re.search(r"=\s*-?\d+,\d+\s*$", line):
        return "; write a decimal point, not a comma"
    return "; text needs quotes" if re.search(r"=\s*[A-Za-z]", line) else ""


def explained(model: type[BaseModel], error: Any) -> tuple[Key, str]:
    """The key that pydantic rejects, and its complaint in the user's terms."""
    key, section = _walk(model, error["loc"])
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return key, f"unknown key; {_nearest_key(model, section, str(key[-1]))}"
    if kind == "missing":
        return key, "this key is required"
    if kind == "union_tag_not_found":
        return (*key, "kind"), "this key is required"
    if kind in ("literal_error", "union_tag_invalid") and "'" in str(context):
        choices = re.findall(r"'([^']+)'", context.get("expected") or context["expected_tags"])
        word = str(context.get("tag", given))
        if choices:
            return key, f"unknown choice {quoted(word)}; {suggestion(word, choices)}"
    if key == ("version",):
        return key, f"format {given!r} is unknown to this release; upgrade market-sim"
    if kind == "value_error":
        return key, str(context["error"])
    wanted = error["msg"].replace("Input should", "must").replace("a valid ", "a ")
    wanted = re.sub(r"a dictionary.*", "a table", wanted).replace("a integer", "a whole number")
    return key, f"{wanted.replace('a string', 'text in quotes')}, not {given!r:.60}"


def _walk(model: type[BaseModel], location: Key) -> tuple[Key, type[BaseModel]]:
    """Follow a location to the section that holds its key, dropping the tags of unions."""
    key: list[str | int] = []
    options, section = [model], model
    for part in location:
        if len(options) > 1 and isinstance(part, str):
            options = [o for o in options if part in get_args(o.model_fields["kind"].annotation)]
            continue
        key.append(part)
        if isinstance(part, str) and options:
            section = options[0]
            spec = section.model_fields.get(part)
            options = sections_in(spec.annotation) if spec else []
    return tuple(key), section


def sections_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for inner in get_args(annotation) for section in sections_in(inner)]


def _nearest_key(model: type[BaseModel], section: type[BaseModel], word: str) -> str:
    """A key that is spelt right may only be under the wrong heading."""
    if section is not model and word in model.model_fields:
        return f"'{word}' belongs at the top of the file, above every [heading]"
    for name, spec in model.model_fields.items():
        inner = spec.annotation
        if sections_in(inner) == [inner] and word in inner.model_fields:  # type: ignore[union-attr]
            return f"did you mean '{name}.{word}'?"
    return suggestion(word, section.model_fields)
