"""The example that ends each command's help. Each runs from the top of a clone."""

import click

_TABLE = "example_data/simulated_deseq2.csv"
_MATRIX = "example_data/simulated_matrix.tsv \\\n    --groups example_data/simulated_samples.tsv"
_SHARD = "example_data/simulated_gwas_chr1.tsv"
_SCAN = f"kfdr shard scan {_SHARD} -o chr1.scan"
_MERGE = f"{_SCAN}\nkfdr shard merge *.scan --k 10 -o family.kfdr"
_APPLY = f"{_MERGE}\nkfdr shard apply family.kfdr {_SHARD} -o chr1.tsv"

EXAMPLES = {
    "kfdr": f"kfdr adjust {_TABLE} --k 8 -o annotated.csv",
    "adjust": f"kfdr adjust {_TABLE} --k 8 -o annotated.csv",
    "compare": f"kfdr compare {_TABLE} --k 1,5,10",
    "plot": f"kfdr plot {_TABLE} --k 8 -o check.png",
    "estimate": f"kfdr estimate {_TABLE} -t 0.001,0.01 --k 5",
    "permute": f"kfdr permute {_MATRIX} | kfdr adjust --k 5",
    "calibrate": f"kfdr calibrate {_MATRIX} --k 1,5,10",
    "hedenfalk": "kfdr hedenfalk --k 1,8,30",
    "critical": "kfdr critical --n 500 --k 8 -m sarkar-guo,hochberg --top 10",
    "simulate": "kfdr simulate --n 500 --n1 50 --k 8 --rho 0,0.2 -m proc1,proc2,bh",
    "mixture": "kfdr mixture --n 500 --pi0 0.9 --effect 2 --threshold 0.01 --k 1,8",
    "shard": _APPLY,
    "scan": _SCAN,
    "merge": _MERGE,
    "apply": _APPLY,
}


def add_examples(command: click.Command) -> None:
    lines = EXAMPLES[str(command.name)].splitlines()
    command.epilog = "\n".join(["\b", "Example:", *lines])
    for subcommand in getattr(command, "commands", {}).values():
        add_examples(subcommand)
