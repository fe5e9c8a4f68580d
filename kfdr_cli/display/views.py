"""How each command's report is laid out on a terminal."""

from kfdr_cli.display.grids import View, by_method_and_k, short
from kfdr_cli.jobs.report import Report


def compare(report: Report) -> list[View]:
    records = report.records()
    return [
        by_method_and_k(records, f"Rejected of {report.caption}", lambda r: short(r["n_rejected"])),
        by_method_and_k(
            records,
            "Expected false among them",
            lambda r: "NA" if r["expected_false"] is None else f"{r['expected_false']:,.1f}",
            "A guarantee holds only for a method and a k that were chosen before seeing this.",
        ),
    ]
