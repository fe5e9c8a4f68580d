process KFDR_MERGE {
    tag "${meta.id}"
    label 'process_single'

    conda "${moduleDir}/environment.yml"

    // Inputs are staged in folders and found by a pattern, so their names may have spaces, or repeat.
    input:
    tuple val(meta), path(scans, stageAs: 'scans??????/*')

    output:
    tuple val(meta), path("*.kfdr"), emit: family
    tuple val(meta), path("*.summary.json"), emit: summary
    tuple val(meta), path("*.discoveries.tsv"), emit: discoveries, optional: true
    path "versions.yml", emit: versions

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    def listing = task.ext.discoveries ? "--discoveries '${prefix}.discoveries.tsv'" : ''
    """
    kfdr shard merge scans*/* ${args} ${listing} -o "${prefix}.kfdr" --summary "${prefix}.summary.json"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    """
    touch "${prefix}.kfdr" "${prefix}.discoveries.tsv"
    echo "{}" > "${prefix}.summary.json"
    printf '"%s":\\n    kfdr: %s\\n' "${task.process}" "\$(kfdr --version | cut -d ' ' -f 2)" > versions.yml
    """
}
