"""The ratios of Hedenfalk et al. (2001): where they are, and how their file is laid out."""

import hashlib
import os
from collections import defaultdict

from kfdr_cli.errors import DataError
from kfdr_cli.options.settings import TableOptions
from kfdr_cli.runtime import Runtime
from kfdr_cli.tables.matrices.design import Design, check_groups
from kfdr_cli.tables.matrices.matrix import Matrix, build_matrix
from kfdr_cli.tables.reader import open_whole
from kfdr_cli.tables.sources import Source
from kfdr_cli.tables.table import ANY_COLUMN

FILE_NAME = "nejm_brca_release.txt"
URL = (
    "https://raw.githubusercontent.com/stephens999/ash-orig/"
    "37c87041649e6e0fc608ff2a2fd6e9e91637db1d/data/" + FILE_NAME
)
SHA256 = "1e2071e95f6efa59f13829da2d18c7d732de24bab14db479f91e1da8e535b9f0"
VARIABLE = "KFDR_HEDENFALK_DATA"
GROUPS = ("BRCA1", "BRCA2")


def cached() -> str:
    """Where a download is kept."""
    import pooch

    return os.path.join(pooch.os_cache("kfdr"), FILE_NAME)


def is_original(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() == SHA256


def download() -> str:
    """Fills the cache, unless it is filled. Nothing stays there that fails the checksum."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        return str(pooch.retrieve(URL, f"sha256:{SHA256}", FILE_NAME, os.path.dirname(cached())))
    except (OSError, ValueError) as error:
        mismatch = "does not match the known hash" in str(error)
        cause = "its checksum is wrong" if mismatch else str(error)[:200]
        raise DataError(
            f"could not download {URL}: {cause}; try again, or fetch it yourself and pass --data"
        ) from None


def locate(given: str | None) -> str | None:
    """The matrix: the one given, else the environment's, else the cache's."""
    if path := given or os.environ.get(VARIABLE):
        return path
    path = cached()
    if os.path.exists(path) and not is_original(path):
        raise DataError(f"{path} fails its checksum; pass --download to replace it")
    return path if os.path.exists(path) else None


def read_ratios(path: str) -> tuple[Matrix, Design]:
    """The BRCA1 and then the BRCA2 samples, with clone ids and titles."""
    table = open_whole(Source(path), TableOptions(header=False), ANY_COLUMN)
    rows = table.rows()
    top = [cells for _, cells in rows[:3]]
    if len(top) < 3 or not set(GROUPS) <= set(top[1][3:]):
        raise DataError(
            f"{table.source.label} is not laid out like {FILE_NAME}: three header rows, the second "
            "with BRCA1 and BRCA2, and three annotation columns. For others, use kfdr permute"
        )
    _, mutations, names = top
    members = defaultdict(list)
    for column in sorted(range(3, len(names)), key=names.__getitem__):
        members[mutations[column]].append(column)
    check_groups({group: [names[i] for i in members[group]] for group in GROUPS}, GROUPS, path)
    columns = [column for group in GROUPS for column in members[group]]
    matrix = build_matrix(table, names, columns, [1, 2], Runtime(), [line for line, _ in rows[3:]])
    return matrix, Design(matrix.samples, {group: len(members[group]) for group in GROUPS})
