process KFDR_SCAN {
    tag "${meta.id}"
    label 'process_low'

    conda "${moduleDir}/environment.yml"

    // Inputs are staged in folders and found by a pattern, so their names may have spaces, or repeat.
    input:
    tuple val(meta), path(table, stageAs: 'table/*')

    output:
    tuple val(meta), path("*.scan"), emit: scan
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    kfdr shard scan table/* ${args} --threads ${task.cpus} -o "${prefix}.scan"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch "${prefix}.scan"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """
}
