"""What the scenario and its models share: strict numbers, and errors that name the cause."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from cran_env.errors import InputError, unknown_name

MAX_LENGTH_M = 1e7


def to_builtin(value: Any) -> Any:
    """Turn a NumPy scalar or array into a Python number or list."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _refuse_bool(value: Any) -> Any:
    value = to_builtin(value)
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_refuse_bool), Field(allow_inf_nan=False)]
Integer = Annotated[int, BeforeValidator(_refuse_bool)]
Flag = Annotated[bool, Field(strict=True), BeforeValidator(to_builtin)]
Length = Annotated[Number, Field(ge=1e-3, le=MAX_LENGTH_M)]
Distance = Annotated[Number, Field(ge=0, le=MAX_LENGTH_M)]
Duration = Annotated[Number, Field(ge=1e-6, le=1e7)]
Decibels = Annotated[Number, Field(ge=-300, le=300)]
Amount = Annotated[Number, Field(ge=0, le=1e9)]
Deviation = Annotated[Number, Field(ge=0, le=100)]


class Settings(BaseModel):
    """A frozen group of checked settings. Bad ones raise `InputError`."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True
    )

    def __init__(self, /, **settings: Any) -> None:
        self.check_keys(settings)
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    @classmethod
    def check_keys(cls, settings: dict[str, Any]) -> None:
        """Refuse a key that is not a field, and suggest the nearest that is."""
        for key in settings:
            if key not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)


def refuse(settings: Settings, keys: Iterable[str], where: str) -> None:
    """Refuse settings that would be ignored."""
    values = {key: getattr(settings, key) for key in keys}
    if found := [key for key, value in values.items() if value is not None and value is not False]:
        raise InputError(f"{', '.join(found)} cannot be used {where}.")


def require(settings: Settings, keys: Iterable[str], where: str) -> None:
    for key in keys:
        if getattr(settings, key) is None:
            raise InputError(f"{key} is required {where}.")


def _explain(error: ValidationError) -> str:
    """Word the first fault as "key: what is wrong (got value)"."""
    fault = error.errors()[0]
    cause = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"] or isinstance(fault.get("ctx", {}).get("error"), InputError):
        return cause
    field, *inner = fault["loc"]
    key = str(field) + "".join(f"[{n}]" for n in inner if isinstance(n, int))
    if fault["type"] == "missing":
        return f"{key} is required."
    value = repr(to_builtin(fault["input"]))
    shown = value if len(value) <= 60 else value[:57] + "..."
    return f"{key} {cause.removeprefix('Input ').rstrip('.')} (got {shown})."
