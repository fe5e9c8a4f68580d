process KFDR_ADJUST {
    tag "${meta.id}"
    label 'process_low'

    input:
    tuple val(meta), path(tables)

    output:
    tuple val(meta), path("*.kfdr.tsv.gz"), emit: table
    tuple val(meta), path("*.summary.json"), emit: summary
    tuple val("${task.process}"), val('kfdr'), eval('kfdr --version | cut -d " " -f 2'), topic: versions, emit: versions_kfdr

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    kfdr adjust ${tables} ${args} --threads ${task.cpus} \\
        -o ${prefix}.kfdr.tsv.gz --summary ${prefix}.summary.json
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    echo "" | gzip > ${prefix}.kfdr.tsv.gz
    echo "{}" > ${prefix}.summary.json
    """
}
