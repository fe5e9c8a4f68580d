"""What an adjustment has to tell: its summary and, for a report, its figures and top rows."""

from dataclasses import dataclass

from kfdr_cli.results.diagnosis import Diagnosis
from kfdr_cli.results.result_table import ResultTable
from kfdr_cli.results.summary import Summary


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    diagnosis: Diagnosis | None = None  # None too if there are no tests
    top_rows: ResultTable | None = None
