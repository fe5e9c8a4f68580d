process KFDR_ADJUST {
    tag "${meta.id}"
    label 'process_low'

    conda "${moduleDir}/environment.yml"

    // Inputs are staged in folders and found by a pattern, so their names may have spaces, or repeat.
    input:
    tuple val(meta), path(tables, stageAs: 'tables??????/*')

    output:
    tuple val(meta), path("*.kfdr.*"), emit: table
    tuple val(meta), path("*.summary.json"), emit: summary
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    // kfdr writes a table in the format that it has read.
    def name = [tables].flatten().first().name.toLowerCase()
    def kind = name ==~ /.*\.(parquet|pq)/ ? 'parquet' : name ==~ /.*\.csv(\.\w+)?/ ? 'csv.gz' : name ==~ /.*\.vcf(\.\w+)?/ ? 'vcf.gz' : 'tsv.gz'
    """
    kfdr adjust tables*/* ${args} --threads ${task.cpus} \\
        -o "${prefix}.kfdr.${kind}" --summary "${prefix}.summary.json"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    // kfdr writes a table in the format that it has read.
    def name = [tables].flatten().first().name.toLowerCase()
    def kind = name ==~ /.*\.(parquet|pq)/ ? 'parquet' : name ==~ /.*\.csv(\.\w+)?/ ? 'csv.gz' : name ==~ /.*\.vcf(\.\w+)?/ ? 'vcf.gz' : 'tsv.gz'
    """
    echo "" | gzip > "${prefix}.kfdr.${kind}"
    echo "{}" > "${prefix}.summary.json"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """
}
