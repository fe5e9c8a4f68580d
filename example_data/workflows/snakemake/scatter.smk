# One family over many files:  snakemake -s example_data/workflows/snakemake/scatter.smk --cores 2

from pathlib import Path

PATTERN = config.get(
    "shards", str(Path(workflow.basedir, "..", "..", "simulated_gwas_{shard}.tsv"))
)
SHARDS = sorted(glob_wildcards(PATTERN).shard)


rule all:
    input:
        expand("results/{shard}.kfdr.tsv.gz", shard=SHARDS),


rule kfdr_scan:
    input:
        PATTERN,
    output:
        "scans/{shard}.scan",
    log:
        "logs/kfdr_scan/{shard}.log",
    conda:
        "envs/kfdr.yaml"
    threads: 2
    params:
        extra=config.get("scan_extra", "--where TEST=ADD"),
    shell:
        "kfdr shard scan {input:q} {params.extra} --threads {threads} -o {output:q} 2> {log:q}"


rule kfdr_merge:
    input:
        expand("scans/{shard}.scan", shard=SHARDS),
    output:
        family="results/family.kfdr",
        summary="results/summary.json",
    log:
        "logs/kfdr_merge.log",
    conda:
        "envs/kfdr.yaml"
    threads: 1
    params:
        extra=config.get("merge_extra", "--k 10"),
    shell:
        "kfdr shard merge {input:q} {params.extra}"
        " -o {output.family:q} --summary {output.summary:q} 2> {log:q}"


rule kfdr_apply:
    input:
        family="results/family.kfdr",
        table=PATTERN,
    output:
        "results/{shard}.kfdr.tsv.gz",
    log:
        "logs/kfdr_apply/{shard}.log",
    conda:
        "envs/kfdr.yaml"
    threads: 2
    params:
        extra=config.get("apply_extra", ""),
    shell:
        "kfdr shard apply {input.family:q} {input.table:q} {params.extra}"
        " --threads {threads} -o {output:q} 2> {log:q}"
