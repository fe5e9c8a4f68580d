"""From the paths that the user gave to the files of a family, Hive's folders included."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from urllib.parse import unquote

from kfdr_cli.errors import DataError, UsageError
from kfdr_cli.tables.files.sources import Source

HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"

LOGS = {"_delta_log": "Delta Lake", ".hoodie": "Hudi"}  # they say which files are current


def _files_under(folder: str) -> Iterator[str]:
    """Lists the files below, less Spark's _SUCCESS and .crc. A folder's keys may start with _."""
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise DataError(f"cannot read {folder}: {error.strerror}") from None
    for name in LOGS.keys() & names:
        raise DataError(
            f"{folder} is a {LOGS[name]} table, whose folder keeps superseded files too; export "
            "its rows as plain Parquet, as with Spark's df.write.parquet(PATH), and give that"
        )
    for name in names:
        path = os.path.join(folder, name)
        if not name.startswith((".", "_")) or (name[0] == "_" and "=" in name):
            yield from _files_under(path) if os.path.isdir(path) else [path]


def files_in(paths: Sequence[str]) -> list[str]:
    """The files that these paths stand for: themselves, or those in a folder and below it."""
    return [
        file for path in paths for file in (_files_under(path) if os.path.isdir(path) else [path])
    ]


def _keys(path: str) -> dict[str, str]:
    pairs = (part.partition("=") for part in PurePath(path).parts[:-1])
    return {unquote(key): unquote(value) for key, equals, value in pairs if key and equals}


def _set_partitions(sources: list[Source], inside_folders: set[str]) -> None:
    """Gives each source the keys that lie inside a given folder, or tell the files apart."""
    keys = [_keys(source.path) for source in sources]
    for name in dict.fromkeys(name for found in keys for name in found):
        values = [None if found.get(name) == HIVE_NULL else found.get(name) for found in keys]
        if name in inside_folders or len(set(values)) > 1:
            whole = all(
                re.fullmatch(r"0|-?[1-9]\d{0,8}", value) for value in values if value is not None
            )
            for source, value in zip(sources, values, strict=True):
                source.partition[name] = int(value) if whole and value else value


def _refuse_repeats(paths: Sequence[str]) -> None:
    seen: dict[object, str] = {}
    for path in paths:
        found = os.stat(path) if os.path.isfile(path) else None
        identity = (
            (found.st_dev, found.st_ino) if found and found.st_ino else os.path.realpath(path)
        )
        if identity in seen:
            raise UsageError(
                f"one file is given twice, as {seen[identity]} and as {path}, which would count "
                "its tests twice; leave one out"
            )
        seen[identity] = path


def open_sources(paths: Sequence[str]) -> list[Source]:
    """Opens these paths. A folder stands for the Parquet files in it and below it."""
    folders = {path: list(_files_under(path)) for path in paths if os.path.isdir(path)}
    files = [file for path in paths for file in folders.get(path, [path])]
    _refuse_repeats(files)
    sources = {file: Source(file) for file in files}
    for folder, inside in folders.items():
        if not inside or any(sources[file].stored_as != "parquet" for file in inside):
            raise DataError(
                f"{folder} is a folder, but not one of Parquet files alone; name the files, "
                f"as in {os.path.join(folder, '*.tsv')}"
            )
    inside_folders = {
        key
        for folder, inside in folders.items()
        for file in inside
        for key in _keys(os.path.relpath(file, folder))
    }
    _set_partitions([one for one in sources.values() if one.stored_as == "parquet"], inside_folders)
    return list(sources.values())
