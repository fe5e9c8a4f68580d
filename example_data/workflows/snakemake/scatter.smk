# One family over many files:  snakemake -s example_data/workflows/snakemake/scatter.smk --cores 2

from pathlib import Path

PATTERN = config.get(
    "shards", str(Path(workflow.basedir, "..", "..", "simulated_gwas_{shard}.tsv"))
)
SHARDS = sorted(glob_wildcards(PATTERN).shard) if "{shard}" in PATTERN else []
if not SHARDS:
    raise WorkflowError(
        f"No file matches {PATTERN}. Give --config shards=PATH, with {{shard}} in the path."
    )

# The example is a GWAS, so it counts loci. For your own shards, say what to count in scan_extra.
# Snakemake turns an empty value of --config into None.
SCAN_EXTRA = config.get("scan_extra", "" if "shards" in config else "--loci 500kb") or ""
HAS_DISCOVERIES = "--loci" in SCAN_EXTRA or "--unit" in SCAN_EXTRA
DISCOVERIES = "results/discoveries.tsv"

# kfdr writes a table in the format that it has read.
KINDS = {".parquet": "parquet", ".pq": "parquet", ".csv": "csv.gz", ".vcf": "vcf.gz"}
KIND = next((KINDS[end] for end in Path(PATTERN).suffixes if end in KINDS), "tsv.gz")
RESULT = f"results/{{shard}}.kfdr.{KIND}"


rule all:
    input:
        expand(RESULT, shard=SHARDS),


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
        extra=SCAN_EXTRA,
    shell:
        "kfdr shard scan {input:q} {params.extra} --threads {threads} -o {output:q} 2> {log:q}"


rule kfdr_merge:
    input:
        expand("scans/{shard}.scan", shard=SHARDS),
    output:
        family="results/family.kfdr",
        summary="results/summary.json",
        **({"discoveries": DISCOVERIES} if HAS_DISCOVERIES else {}),
    log:
        "logs/kfdr_merge.log",
    conda:
        "envs/kfdr.yaml"
    threads: 1
    params:
        extra=config.get("merge_extra", "--k 10") or "",
        listing=f"--discoveries {DISCOVERIES}" if HAS_DISCOVERIES else "",
    shell:
        "kfdr shard merge {input:q} {params.extra} {params.listing}"
        " -o {output.family:q} --summary {output.summary:q} 2> {log:q}"


rule kfdr_apply:
    input:
        family="results/family.kfdr",
        table=PATTERN,
    output:
        RESULT,
    log:
        "logs/kfdr_apply/{shard}.log",
    conda:
        "envs/kfdr.yaml"
    threads: 2
    params:
        extra=config.get("apply_extra") or "",
    shell:
        "kfdr shard apply {input.family:q} {input.table:q} {params.extra}"
        " --threads {threads} -o {output:q} 2> {log:q}"
