# One table, one rule:  snakemake -s example_data/workflows/snakemake/single.smk --cores 2

from pathlib import Path

TABLE = config.get("table", Path(workflow.basedir, "..", "..", "simulated_deseq2.csv"))


rule kfdr_adjust:
    input:
        TABLE,
    output:
        table="results/annotated.csv",
        summary="results/summary.json",
    log:
        "logs/kfdr_adjust.log",
    conda:
        "envs/kfdr.yaml"
    threads: 2
    params:
        extra=config.get("extra", "--k 8") or "",
    shell:
        "kfdr adjust {input:q} {params.extra} --threads {threads}"
        " -o {output.table:q} --summary {output.summary:q} 2> {log:q}"
