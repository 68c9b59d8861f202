"""What every section of a scenario is built from.

A validator raises ValueError with what is wrong and what would be right. The scenario loader adds
the file and the key.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema

from workloads.errors import suggest
from workloads.paths import suggest_path, user_path
from workloads.units import starts_as_number

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]

NOT_UTF8 = re.compile(r"[\ud800-\udfff]")
"""How Python holds the bytes of an argument or a variable that it can't decode."""


def keyword(text: str) -> str:
    """A fixed word as the schema spells it: 'Primaries First' is 'primaries-first'."""
    return "-".join(text.lower().replace("_", " ").split())


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    whole = (folder / user_path(path)).resolve()
    if NOT_UTF8.search(str(whole)):
        raise ValueError(
            f"the path {str(whole)!a} isn't UTF-8, so no run could record it; rename it"
        )
    return whole


def _existing(path: Path) -> Path:
    if not path.is_file():
        hint = suggest_path(path) or "; paths are relative to the scenario file"
        raise ValueError(f"there is no file {path}{hint}")
    return path


UserPath = Annotated[Path, AfterValidator(_beside_scenario)]
"""A path, made absolute against the validation context's `folder`."""
UserFile = Annotated[UserPath, AfterValidator(_existing)]


def _words(annotation: object) -> set[object]:
    """The literals that a field allows."""
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {word for part in get_args(annotation) for word in _words(part)}


class UnknownKeyError(ValueError):
    """A section has no such key. The loader, which sees the whole schema, may know its place."""

    def __init__(self, key: str, known: Iterable[str]) -> None:
        self.key, self.known = key, sorted(known)
        super().__init__(f"unknown key '{key}'; {suggest(key, self.known)}")


class Section(BaseModel):
    """An immutable mapping in a scenario. Its fields' docstrings are the keys' reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key in data:
                if key not in cls.model_fields:
                    raise UnknownKeyError(str(key), cls.model_fields)
        return data

    @field_validator("*", mode="before")
    @classmethod
    def _as_meant(cls, value: Any, info: ValidationInfo) -> Any:
        annotation = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and bool not in (annotation, *get_args(annotation)):
            raise ValueError(f"{str(value).lower()} is a yes-or-no value, and this key takes none")
        if isinstance(value, str) and keyword(value) in _words(annotation):
            return keyword(value)
        return value

    @field_validator("*")
    @classmethod
    def _storable(cls, value: Any) -> Any:
        parts = value.values() if isinstance(value, dict) else value
        for part in parts if isinstance(value, dict | tuple) else [value]:
            if isinstance(part, str) and NOT_UTF8.search(part):
                raise ValueError("holds bytes that aren't UTF-8; convert the text")
        return value


S = TypeVar("S", bound=Section)
Registered = TypeVar("Registered", bound=Section)


class Kinds(Generic[S]):
    """The sections that may stand at one key, told apart by their `kind` field.

    Use it as `Annotated[Base, kinds]`. `constant` builds the section that a bare number means.
    """

    families: ClassVar[dict[str, "Kinds[Any]"]] = {}

    def __init__(self, what: str, constant: Callable[[float], S] | None = None) -> None:
        self.families[what] = self
        self.what = what
        self.constant = constant
        self.classes: dict[str, type[Section]] = {}

    def register(self, cls: type[Registered]) -> type[Registered]:
        """A class decorator. The class's `kind` field has its name as the default."""
        self.classes[cls.model_fields["kind"].default] = cls
        return cls

    def get(self, kind: str) -> type[Section] | None:
        """The class of a kind, however the user spelt its case."""
        return self.classes.get(kind) or self.classes.get(keyword(kind))

    def find(self, kind: str) -> type[Section]:
        """Like `get`, but refuses an unknown kind."""
        found = self.get(kind)
        if found is None:
            raise ValueError(f"unknown {self.what} kind '{kind}'; {suggest(kind, self.classes)}")
        return found

    def _build(self, data: Any, info: ValidationInfo) -> Section:
        if isinstance(data, Section) and type(data) in self.classes.values():
            return data
        number = isinstance(data, int | float) and not isinstance(data, bool)
        if self.constant and (number or starts_as_number(data)):
            return self.constant(data)
        if isinstance(data, str):
            data = {"kind": data}
        if not isinstance(data, Mapping) or "kind" not in data:
            raise ValueError(f"needs a 'kind': one of {', '.join(sorted(self.classes))}")
        cls = self.find(str(data["kind"]))
        spelt = {**data, "kind": cls.model_fields["kind"].default}
        return cls.model_validate(spelt, context=info.context)

    def __get_pydantic_core_schema__(self, _: Any, __: GetCoreSchemaHandler) -> CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(
            lambda section, info: section.model_dump(
                mode=info.mode, exclude_none=info.exclude_none, exclude_unset=info.exclude_unset
            ),
            info_arg=True,
        )
        return core_schema.with_info_plain_validator_function(self._build, serialization=dump)

    def __get_pydantic_json_schema__(
        self, _: CoreSchema, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        # Pydantic refuses a $ref that it didn't make, so `json_schema` fills in the classes.
        return {"kinds": self.what}
