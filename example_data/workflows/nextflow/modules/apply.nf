process KFDR_APPLY {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(table)
    tuple val(meta2), path(family)

    output:
    tuple val(meta), path("*.kfdr.tsv.gz"), emit: table
    tuple val("${task.process}"), val('kfdr'), eval('kfdr --version | cut -d " " -f 2'), topic: versions, emit: versions_kfdr

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    kfdr shard apply ${family} ${table} ${args} --threads ${task.cpus} -o ${prefix}.kfdr.tsv.gz
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    echo "" | gzip > ${prefix}.kfdr.tsv.gz
    """
}
