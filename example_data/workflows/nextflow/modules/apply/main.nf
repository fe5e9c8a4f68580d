process KFDR_APPLY {
    tag "${meta.id}"
    label 'process_low'

    conda "${moduleDir}/environment.yml"

    // Inputs are staged in folders and found by a pattern, so their names may have spaces, or repeat.
    input:
    tuple val(meta), path(table, stageAs: 'table/*')
    tuple val(meta2), path(family, stageAs: 'family/*')

    output:
    tuple val(meta), path("*.kfdr.*"), emit: table
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    // kfdr writes a table in the format that it has read.
    def name = table.name.toLowerCase()
    def kind = name ==~ /.*\.(parquet|pq)/ ? 'parquet' : name ==~ /.*\.csv(\.\w+)?/ ? 'csv.gz' : name ==~ /.*\.vcf(\.\w+)?/ ? 'vcf.gz' : 'tsv.gz'
    """
    kfdr shard apply family/* table/* ${args} --threads ${task.cpus} -o "${prefix}.kfdr.${kind}"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    // kfdr writes a table in the format that it has read.
    def name = table.name.toLowerCase()
    def kind = name ==~ /.*\.(parquet|pq)/ ? 'parquet' : name ==~ /.*\.csv(\.\w+)?/ ? 'csv.gz' : name ==~ /.*\.vcf(\.\w+)?/ ? 'vcf.gz' : 'tsv.gz'
    """
    echo "" | gzip > "${prefix}.kfdr.${kind}"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """
}
