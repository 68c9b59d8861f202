"""What to say of a key that is unknown where it stands, but that the schema has elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple, get_args, get_origin

from workloads.schema import Kinds, Section, UnknownKeyError

MOST_SUGGESTED = 3
Keys = tuple[str, ...]
_GIVEN, _ALLOWED, _OF_OTHER_KIND = range(3)


class _Place(NamedTuple):
    keys: Keys
    distance: int
    """How far this scenario is from having the key."""
    kind: str | None = None
    """The kind that its section would have to be."""


def explain_unknown(
    error: UnknownKeyError, at: str, schema: type[Section], data: Any, set_paths: Sequence[str]
) -> str:
    """`at` is the section that refused the key, and `set_paths` are the keys of the overrides."""
    section = tuple(filter(None, at.replace("[", ".").replace("]", "").split(".")))
    here, places = (*section, error.key), list(_places(schema, data, ()))
    unknown, choices = f"unknown key '{error.key}'", f"choose from {', '.join(error.known)}"
    if "." in error.key:
        return f"{unknown}; a file has no dots in its keys, so indent each below its section"
    if kinds := [place.kind for place in places if place.keys == here and place.kind]:
        return f"{unknown} for this kind; it goes with {', '.join(sorted(kinds))}. Here, {choices}"
    paths = (tuple(path.split(".")) for path in set_paths)
    typed = next((path for path in paths if path[: len(here)] == here), here)[len(section) :]
    found = _ending_in(typed, places)
    if not found and not get_close_matches(error.key.lower(), error.known):
        names = get_close_matches(typed[-1].lower(), {p.keys[-1] for p in places}, 1, 0.75)
        found = _ending_in(tuple(names), places) if names else []
    if not found:
        return str(error)
    meant = " or ".join(
        f"'{'.'.join(keys)}'" + " at the top level" * (len(keys) == 1 and bool(section))
        for keys in found[:MOST_SUGGESTED]
    )
    return f"{unknown}; did you mean {meant}?" + f" Or {choices}" * bool(section)


def _ending_in(keys: Keys, places: list[_Place]) -> list[Keys]:
    """The paths that end so, and that this scenario is closest to having. Short ones first."""
    matches = [place for place in places if place.keys[-len(keys) :] == keys]
    nearest = min((place.distance for place in matches), default=0)
    return sorted(dict.fromkeys(p.keys for p in matches if p.distance == nearest), key=len)


def _places(cls: type[Section], data: Any, above: Keys) -> Iterator[_Place]:
    given = data if isinstance(data, Mapping) else {}
    for name, field in cls.model_fields.items():
        keys, value = (*above, name), given.get(name)
        yield _Place(keys, _GIVEN if name in given else _ALLOWED)
        items = list(enumerate(value)) if isinstance(value, list) else []
        inner = [((*keys, str(index)), item) for index, item in items] or [(keys, value)]
        for shape in _shapes((field.annotation, *field.metadata), bool(items)):
            for path, own in inner:
                if isinstance(shape, Kinds):
                    yield from _places_by_kind(shape, own, path)
                else:
                    yield from _places(shape, own, path)


def _places_by_kind(family: Kinds[Any], data: Any, above: Keys) -> Iterator[_Place]:
    """Only the kind in use is followed down, since a distribution may hold distributions."""
    used = family.get(str(data.get("kind") if isinstance(data, Mapping) else data))
    for kind, cls in family.classes.items():
        if cls is used:
            yield from _places(cls, data, above)
        else:
            others = (name for name in cls.model_fields if name != "kind" or not used)
            yield from (_Place((*above, name), _OF_OTHER_KIND, kind) for name in others)


def _shapes(parts: Sequence[Any], listed: bool) -> Iterator[Kinds[Any] | type[Section]]:
    """The sections in an annotation. Those in a list count only if it has items."""
    families = [part for part in parts if isinstance(part, Kinds)]
    yield from families
    for part in () if families else parts:
        if get_origin(part) is None:
            if isinstance(part, type) and issubclass(part, Section):
                yield part
        elif listed or get_origin(part) not in (tuple, list):
            yield from _shapes(get_args(part), listed)
