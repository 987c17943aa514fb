"""Users' own selectors and policies: finding them, calling them and explaining their faults."""

import ast
import importlib
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import partial, reduce
from pathlib import Path
from typing import Any

from cran_env.errors import InputError, unknown_name

MAX_MESSAGE_LENGTH = 400
_OUR_FOLDERS = tuple(Path(__file__).parents[2] / name for name in ("agents", "cran_env"))
_WITH_OPTIONS = re.compile(r"(?P<name>.+)\[(?P<options>[^\[\]]*=(?:[^\[\]]|\[[^\[\]=]*\])*)\]")
_IMPORT_NAME = re.compile(r"(?P<module>.+\.py|\w[\w.]*):(?P<attribute>\w[\w.]*)")


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Read "s2[kappa=0.5]" as ("s2", {"kappa": 0.5})."""
    if not (match := _WITH_OPTIONS.fullmatch(text)):
        return text, {}
    options = {}
    # A comma within brackets belongs to a list.
    for item in re.split(r",(?![^\[(]*[\])])", match["options"]):
        key, _, value = item.partition("=")
        if key.strip() == "weights":  # a name. Elsewhere a word, such as "false", would mislead
            value = repr(value.strip()) if value.strip()[:1].isalpha() else value
        try:
            options[key.strip()] = ast.literal_eval(value.strip())
        except (ValueError, SyntaxError):
            raise InputError(f"Cannot read {item!r} in {text!r}: write key=number.") from None
    return match["name"], options


def is_import_name(text: str) -> bool:
    return _IMPORT_NAME.fullmatch(text) is not None


def import_named(text: str) -> Any:
    """Import "module:attribute" or "folder/file.py:attribute". The current folder is searched."""
    module_name, _, attribute = text.rpartition(":")
    folder = Path.cwd()
    if is_file := module_name.endswith(".py"):
        path = Path(module_name).resolve()
        if not path.is_file():
            raise InputError(f"Cannot load {text!r}: there is no file {module_name}.")
        folder, module_name = path.parent, path.stem
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    try:
        module = importlib.import_module(module_name)
        found = reduce(getattr, attribute.split("."), module)
    except SystemExit as stop:
        raise InputError(
            f"Cannot load {text!r}: importing it calls sys.exit({stop.code!r}). Put the code that "
            'runs it as a script under `if __name__ == "__main__":`.'
        ) from None
    except Exception as error:  # the user's module can raise anything
        raise InputError(f"Cannot load {text!r}: {type(error).__name__}: {error}") from error
    if is_file and Path(module.__file__ or "").resolve() != path:
        raise InputError(f"Cannot load {text!r}: another module is named {module_name}. Rename it.")
    return found


def parameters_of(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # some built-in callables have no signature
        return {}


def supply(
    function: Callable[..., Any], offered: Mapping[str, Any], options: Mapping[str, Any]
) -> Callable[..., Any]:
    """Bind the `offered` things that the function names as parameters, and all the `options`."""
    parameters = parameters_of(function)
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        known = [k for k, p in parameters.items() if p.default is not p.empty and k not in offered]
        check_options(options, known)
    return partial(function, **{k: v for k, v in offered.items() if k in parameters}, **options)


def check_options(options: Mapping[str, Any], known: list[str]) -> None:
    for key in options.keys() - known:
        if not known:
            raise InputError(f"Unknown option {key!r}: this one takes none.")
        raise unknown_name("option", key, known)


def check_call(function: Callable[..., Any], *arguments: str, hint: str = "") -> None:
    """Refuse a function that cannot be called with these positional arguments."""
    if parameters_of(function):
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError as error:
            name = getattr(getattr(function, "func", function), "__name__", "The callable")
            raise InputError(
                f"{name} will be called with ({', '.join(arguments)}), but: {error}.{hint}"
            ) from None


def explain(error: BaseException) -> str:
    """The error and the user's line that raised it, without this machine's folders."""
    message = f"{type(error).__name__}: {error}"[:MAX_MESSAGE_LENGTH]
    for folder, short in ((Path.cwd(), "."), (Path.home(), "~")):
        if folder.name:
            message = message.replace(str(folder), short)
    for frame in traceback.extract_tb(error.__traceback__):
        path = Path(frame.filename)
        if not any(path.is_relative_to(folder) for folder in _OUR_FOLDERS):
            return f"{message} ({path.name}, line {frame.lineno})"
    return message
