# Your own test on shuffled labels, as draws for kfdr:
#     snakemake -s example_data/workflows/snakemake/permuted.smk --cores 2
# Put your analysis into the rule `your_test`. The others can stay as they are.

from pathlib import Path

HERE = Path(workflow.basedir)
MATRIX = config.get("matrix", HERE / ".." / ".." / "simulated_matrix.tsv")
SAMPLES = config.get("samples", HERE / ".." / ".." / "simulated_samples.tsv")
SHUFFLES = range(1, int(config.get("shuffles", 100)) + 1)


rule kfdr_adjust:
    input:
        table="tests/0.tsv",
        draws=expand("tests/{shuffle}.tsv", shuffle=SHUFFLES),
    output:
        table="results/annotated.tsv",
        summary="results/summary.json",
    log:
        "logs/kfdr_adjust.log",
    conda:
        "envs/kfdr.yaml"
    threads: 2
    params:
        extra=config.get("extra", "--k 8") or "",
        draws=lambda _, input: [f"--permuted={path}" for path in input.draws],
    shell:
        "kfdr adjust {input.table:q} {params.draws:q} {params.extra} --threads {threads}"
        " -o {output.table:q} --summary {output.summary:q} 2> {log:q}"


# Shuffle 0 keeps the labels as they are.
rule shuffle_labels:
    input:
        sheet=SAMPLES,
        script=HERE / "scripts" / "shuffle.py",
    output:
        "labels/{shuffle}.tsv",
    log:
        "logs/shuffle_labels/{shuffle}.log",
    conda:
        "envs/kfdr.yaml"
    params:
        seed=config.get("seed", 0),
    shell:
        "python {input.script:q} {input.sheet:q} {params.seed} {wildcards.shuffle}"
        " > {output:q} 2> {log:q}"


rule your_test:
    input:
        matrix=MATRIX,
        sheet="labels/{shuffle}.tsv",
        script=HERE / "scripts" / "t_test.py",
    output:
        "tests/{shuffle}.tsv",
    log:
        "logs/your_test/{shuffle}.log",
    conda:
        "envs/kfdr.yaml"
    shell:
        "python {input.script:q} {input.matrix:q} {input.sheet:q} > {output:q} 2> {log:q}"
