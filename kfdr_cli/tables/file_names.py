"""What an output's name promises of its content."""

import os

from kfdr_cli.errors import UsageError
from kfdr_cli.store.compression import split_suffix
from kfdr_cli.warning_codes import Code, warn

# What a file of each suffix may hold.
PROMISED = {
    ".csv": "CSV", ".tsv": "TSV", ".tab": "TSV", ".json": "JSON", ".vcf": "VCF",
    ".html": "HTML", ".htm": "HTML", ".parquet": "Parquet", ".pq": "Parquet",
} | dict.fromkeys(
    (".zip", ".tar", ".tgz", ".7z", ".xls", ".xlsx", ".ods", ".pdf", ".png", ".svg", ".docx",
     ".xml", ".yaml", ".yml", ".rds", ".rdata", ".h5", ".feather", ".arrow", ".bcf"),
    "something that kfdr does not write",
)  # fmt: skip


def warn_on_name(path: str, content: str) -> None:
    suffix = os.path.splitext(split_suffix(path)[0])[1]
    if PROMISED.get(suffix, content) != content:
        fitting = next((end for end, held in PROMISED.items() if held == content), ".txt")
        warn(
            Code.MISLEADING_NAME,
            f"{path} holds {content}, which its name does not say; end the name in {fitting}.",
        )


def check_text_name(path: str) -> None:
    if split_suffix(path)[0].endswith((".parquet", ".pq", ".xlsx")):
        raise UsageError(f"the output is text; name it .tsv or .csv, not {path}")
