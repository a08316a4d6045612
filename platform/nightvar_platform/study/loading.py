"""Read a study.toml, and lay a command's flags over it."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nightvar._engine import InputError
from nightvar_platform.output.files import expand_home
from nightvar_platform.study.keys import SETTINGS, is_study_file
from nightvar_platform.study.settings import VERSION, Study, study_from

_LARGEST_FILE = 10_000_000


def load_simulated_study(generator: str, table_flags: Mapping[str, Any], flags: Mapping[str, Any]) -> Study:
    """`generator` is a study.toml or a model. `table_flags` holds keys of the table `simulate`."""
    if not is_study_file(generator):
        return study_from(
            {"name": "simulation", **flags, "simulate": {"generator": generator, **table_flags}}
        )
    if not isinstance(table := _read_toml(Path(generator)).get("simulate"), dict):
        raise InputError(f"{generator} has no table [simulate]. A study of data goes to `nightvar run`.")
    if "parameters" in table_flags and isinstance(table.get("parameters"), dict):
        table_flags = {**table_flags, "parameters": table["parameters"] | table_flags["parameters"]}
    return load_study([generator], {**flags, "simulate": table | dict(table_flags)})


def load_study(sources: list[str], flags: Mapping[str, Any]) -> Study:
    """`sources` is data, a study.toml, or a study.toml and then the data that replaces its `source`.

    A flag that is given overrides the file's key.
    """
    first = Path(sources[0])
    name = "query" if "://" in sources[0] else first.resolve().name.removesuffix(".gz")
    name = Path(name).stem or "study"
    if any(map(is_study_file, sources[1:])):
        raise InputError("Give one study file, and give it first. Data after it replaces its `source`.")
    if not is_study_file(sources[0]):
        return study_from({"name": name, "source": sources, **flags})
    keys = _read_toml(first)
    if sources[1:]:
        flags = {**flags, "source": sources[1:]}
    try:
        study = study_from({"name": name, **keys, **flags})
        study.design()
    except InputError as error:
        raise InputError(f"{first}: {error}") from None

    def beside_the_file(path: str) -> str:
        return path if "://" in path else str(first.parent / expand_home(path))

    paths: dict[str, Any] = {
        key: beside_the_file(keys[key])
        for key, setting in SETTINGS.items()
        if setting.is_path and key in keys and key not in flags
    }
    if "source" not in flags:
        paths["source"] = list(map(beside_the_file, study.source))
    return study.model_copy(update=paths)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is larger than {_LARGEST_FILE:,} bytes, which no study file is.")
        raw = path.read_bytes()
        keys = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    if "version" not in keys:
        raise InputError(f"{path} needs the line `version = {VERSION}`.")
    if keys["version"] != VERSION:
        raise InputError(
            f"{path} has version = {keys['version']!r}, and this nightvar reads version {VERSION}."
        )
    return keys
