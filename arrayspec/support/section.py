"""The base of every table in a spec."""

import ast
import functools
import inspect
import itertools
import textwrap
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetJsonSchemaHandler

from arrayspec.support.registry import fold


@functools.cache
def _docstrings(model: type) -> dict[str, str]:
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    except (OSError, TypeError, SyntaxError):  # a user's options, defined where no source is kept
        return {}
    found = {}
    for pair in itertools.pairwise(getattr(definition, "body", [])):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(words))):
                found[key] = inspect.cleandoc(words)
    return found


class Section(BaseModel):
    """Strict: no unknown key, no NaN, and no text where a number belongs."""

    model_config = ConfigDict(
        extra="forbid",
        strict=True,
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @classmethod
    def describe(cls, key: str) -> str | None:
        """The docstring under a field. pydantic would read them all at import, for a tenth of a short command."""
        owner = next(each for each in cls.__mro__ if key in inspect.get_annotations(each))
        return cls.model_fields[key].description or _docstrings(owner).get(key)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema)["properties"]
        for key, field in cls.model_fields.items():
            if (name := field.alias or key) in properties and (words := cls.describe(key)):
                properties[name]["description"] = words
        return schema


Folded = BeforeValidator(fold)
Share = Annotated[float, Field(ge=0, le=1)]
