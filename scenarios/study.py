"""The study file: one scenario, the policies to compare on it, and the seeds."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from mechanisms.errors import InputError, listing, suggestion
from scenarios import library
from scenarios.document import Document, Key, with_value
from scenarios.fields import Name, Section
from scenarios.load import Loader, open_document
from scenarios.readers.problems import Problems, quoted
from scenarios.scenario import Scenario
from scenarios.schema import Settings

FILE_NAME = "study.toml"
MOST_POLICIES, MOST_RUNS = 500, 20_000
_NAMES_A_SCENARIO = re.compile(r"""^[ \t]*["']?scenario["']?[ \t]*=""", re.MULTILINE)


class StudyKeys(Section):
    version: Literal[1] = 1
    """Of the study format."""
    description: str = ""
    """A line about the study."""
    scenario: str
    """A scenario file, a bundled scenario or a bare network."""
    seeds: list[Annotated[int, Field(ge=0, lt=2**63)]] = Field([1, 2, 3, 4, 5], min_length=1)
    """The seeds that every policy meets, or a count: 3 means 1, 2 and 3."""
    baseline: Name | None = None
    """The policy with which the others are compared; by default the first."""
    confidence: float = Field(0.95, ge=0.5, lt=1)
    """The level of the intervals."""
    settings: dict[str, Any] = Field({})
    """Scenario keys for every run."""
    grid: dict[str, Any] = Field({})
    """Scenario keys, each with a list of values. Every combination is a policy."""
    policies: list[dict[str, Any]] = Field([])
    """Each has a `name` and its own scenario keys, and is crossed with the grid."""

    @field_validator("seeds", mode="before")
    @classmethod
    def _counted(cls, seeds: Any) -> Any:
        if type(seeds) is int and 1 <= seeds <= MOST_RUNS:
            return list(range(1, seeds + 1))
        if not isinstance(seeds, list | range):
            raise ValueError(f"give a count from 1 to {MOST_RUNS:,}, or a list such as [1, 2, 3]")
        return list(seeds)

    @field_validator("seeds")
    @classmethod
    def _distinct(cls, seeds: list[int]) -> list[int]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is repeated, which would make the intervals too narrow")
        return seeds


@dataclass(frozen=True)
class Change:
    """A scenario key as the study sets it."""

    key: Key
    value: Any
    origin: Key  # where the study file has it

    def overlaps(self, key: Key) -> bool:
        return key[: len(self.key)] == self.key[: len(key)]


@dataclass(frozen=True)
class Policy:
    name: str
    varied: Mapping[str, Any]  # what sets it apart, by dotted key
    scenario: Scenario


@dataclass(frozen=True)
class Study:
    name: str
    keys: StudyKeys
    policies: tuple[Policy, ...]

    @property
    def baseline(self) -> str:
        return self.keys.baseline or self.policies[0].name


Option = tuple[str, list[Change]]  # a policy's name, or a part of it, and what it sets
_LEAN = [Change(("results", key), False, ("settings",)) for key in ("hourly", "exchanges")]


def is_study(source: Any) -> bool:
    """Whether this names a bundled study, or a file or folder that is one."""
    if not isinstance(source, str | Path):
        return False
    try:
        path = library.find(source, FILE_NAME)
    except InputError:
        return False
    if path.suffix.lower() != ".toml" or not path.is_file():
        return False
    return path.name == FILE_NAME or bool(_NAMES_A_SCENARIO.search(Document.read(path, {}).text))


def load_study(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """`overrides` are keys of the study, or else scenario keys for every run."""
    path, given = library.find(source, FILE_NAME), dict(overrides or {})
    own = {k: given.pop(k) for k in list(given) if k.split(".")[0] in StudyKeys.model_fields}
    document, problems = Document.read(path, own), Problems()
    if not is_study(path):
        cause = 'this is not a study: it needs a line such as scenario = "ieee118" at the top'
        raise InputError(cause, path)
    keys = document.validated(StudyKeys)
    options = _Options(document, keys, given, problems).combined()
    base, shared = _base(document, keys.scenario, problems)
    shared += [*_LEAN, *_changes(keys.settings, ("settings",))]
    policies, notes = [], (*document.notes, *base.notes)
    for name, changes in options:
        variant = _Variant(
            base.path, base.text, given, notes=notes, study=document, changes=(*shared, *changes)
        )
        with problems.caught():
            scenario = Loader(variant, variant.validated(Settings)).scenario(name)
            policies.append(Policy(name, {_dotted(c.key): c.value for c in changes}, scenario))
    problems.check()
    name = path.resolve().parent.name if path.name == FILE_NAME else path.stem
    return Study(name, keys, tuple(policies))


def _base(study: Document, name: str, problems: Problems) -> tuple[Document, list[Change]]:
    """The scenario's own text. A bare network has none, and is a key that the study sets."""
    with study.blaming(("scenario",), problems):
        beside = study.locate(("scenario",), name)
        is_name = not beside.suffix and Path(name).name == name
        document = open_document(name if is_name and not beside.exists() else beside, {})[1]
    problems.check()
    if document.path:
        return document, []
    return Document(study.path), [Change(("network",), name, ("scenario",))]


@dataclass(frozen=True)
class _Variant(Document):
    """A scenario under one policy. What the study sets is found from, and blamed on, its file."""

    study: Document = field(default_factory=lambda: Document(None))
    changes: tuple[Change, ...] = ()

    def locate(self, key: Key, name: str) -> Path:
        if change := self._change(key):
            return self.study.locate(change.origin, name)
        return super().locate(key, name)

    def where(self, key: Key) -> tuple[object, str]:
        if change := self._change(key):
            return self.study.where((*change.origin, *key[len(change.key) :]))
        return super().where(key)

    def _change(self, key: Key) -> Change | None:
        found = (change for change in reversed(self.changes) if change.overlaps(key))
        return None if self._is_overridden(key) else next(found, None)

    def _parsed(self) -> dict[str, Any]:
        values = super()._parsed()
        for change in self.changes:
            values = with_value(values, change.key, change.value)
        return values


@dataclass(frozen=True)
class _Options:
    """Works out the policies that a study file asks for."""

    document: Document
    keys: StudyKeys
    given: Mapping[str, Any]
    problems: Problems

    def combined(self) -> list[Option]:
        axes = [self._axis(change) for change in _changes(self.keys.grid, ("grid",))]
        axes = [self._named(), *axes] if self.keys.policies else axes
        self._check_size(prod(map(len, axes)))
        self._check_clashes(axes)
        self.problems.check()
        options = [
            (", ".join(name for name, _ in parts), [c for _, changes in parts for c in changes])
            for parts in product(*axes)
        ]
        options = options if axes else [("as written", [])]
        self._check_names([name for name, _ in options])
        self.problems.check()
        return options

    def _axis(self, listed: Change) -> list[Option]:
        if not (isinstance(listed.value, list | tuple) and listed.value):
            self._blame(listed.origin, "give a list of values; a single one goes under [settings]")
            return []
        return [
            (_label(listed.key, value, at), [Change(listed.key, value, (*listed.origin, at))])
            for at, value in enumerate(listed.value)
        ]

    def _named(self) -> list[Option]:
        options = []
        for at, table in enumerate(self.keys.policies):
            name, rest = table.get("name"), {k: v for k, v in table.items() if k != "name"}
            if not (isinstance(name, str) and 0 < len(name.strip()) <= 200):
                self._blame(("policies", at, "name"), "give a name in quotes, of up to 200 letters")
            options.append((str(name), list(_changes(rest, ("policies", at)))))
        return options

    def _check_size(self, policies: int) -> None:
        if policies > MOST_POLICIES:
            self._blame(("grid",), f"{policies:,} policies are over the limit of {MOST_POLICIES}")
        elif (runs := policies * len(self.keys.seeds)) > MOST_RUNS:
            self._blame(("seeds",), f"{runs:,} runs are over the limit of {MOST_RUNS:,}")
        self.problems.check()

    def _check_clashes(self, axes: list[list[Option]]) -> None:
        """A key that is set twice would leave a policy that is not what its name says."""
        taken = [Change(tuple(dotted.split(".")), None, ()) for dotted in self.given]
        if "seed" in self.given:
            self.problems.add("a study sets it by 'seeds'", place="setting 'seed'")
        if "seed" in self.keys.settings:
            self._blame(("settings", "seed"), "a study sets it by 'seeds', at the top of the file")
        for axis in axes:
            changes = {c.key: c for _, changes in reversed(axis) for c in changes}.values()
            for change in changes:
                if change.key == ("seed",):
                    self._blame(change.origin, "every policy meets the same seeds; use 'seeds'")
                elif any(other.overlaps(change.key) for other in taken):
                    self._blame(
                        change.origin, "the study varies this key, and it is also set elsewhere"
                    )
            taken += changes

    def _check_names(self, names: list[str]) -> None:
        if repeated := [quoted(name) for name, count in Counter(names).items() if count > 1]:
            key = "policies" if self.keys.policies else "grid"
            self._blame((key,), f"more than one policy is named {listing(repeated)}")
        if (baseline := self.keys.baseline) and baseline not in names:
            cause = f"no policy is named {quoted(baseline)}; {suggestion(baseline, names)}"
            self._blame(("baseline",), cause)

    def _blame(self, key: Key, cause: str) -> None:
        self.problems.add(cause, *self.document.where(key))


def _changes(table: Mapping[str, Any], origin: Key, within: Key = ()) -> Iterator[Change]:
    """`a.b = 1` and `"a.b" = 1` are the same. Deeper down, a dot may be part of a user's name."""
    for name, value in table.items():
        key = (*within, name) if within else tuple(name.split("."))
        if isinstance(value, dict) and value:
            yield from _changes(value, origin, key)
        else:
            yield Change(key, value, (*origin, *key))


def _label(key: Key, value: Any, at: int) -> str:
    """`minmax`, `growth 0.02`, or for a list or a table its place, as in `events 2`."""
    if isinstance(value, str) and value:
        return value
    shown = str(value).lower() if isinstance(value, int | float) else at + 1
    return f"{key[-1]} {shown}"


def _dotted(key: Key) -> str:
    return ".".join(map(str, key))
