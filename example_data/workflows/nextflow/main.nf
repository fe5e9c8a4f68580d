// One family over many files:  nextflow run example_data/workflows/nextflow

include { KFDR_SCAN  } from './modules/scan'
include { KFDR_MERGE } from './modules/merge'
include { KFDR_APPLY } from './modules/apply'

workflow {
    // The whole name is the id: chr1 and chr2 often differ only after the first dot. Where two
    // folders hold the same name, the folder is part of it.
    def tables = files(params.shards, checkIfExists: true)
    def names_repeat = tables.collect { table -> table.name }.toSet().size() < tables.size()
    shards = channel
        .fromList(tables)
        .map { table ->
            def name = table.name.replaceAll(/(\.(tsv|csv|vcf|parquet|pq))?(\.b?gz)?$/, '')
            [[id: names_repeat ? table.parent.name + '_' + name : name], table]
        }

    KFDR_SCAN(shards)

    // By name: whole paths would sort by the hashes of their work folders, which change.
    scans = KFDR_SCAN.out.scan
        .map { _meta, scan -> scan }
        .collect(sort: { scan -> scan.name })
        .map { all -> [[id: 'family'], all] }
    KFDR_MERGE(scans)

    // `collect` made a value channel, so the one family file serves every shard.
    KFDR_APPLY(shards, KFDR_MERGE.out.family)

    // These wait for the family, so that a failed scan leaves nothing in the results.
    KFDR_SCAN.out.versions
        .mix(KFDR_MERGE.out.versions, KFDR_APPLY.out.versions)
        .combine(KFDR_MERGE.out.family)
        .map { versions, _meta, _family -> versions.text }
        .unique()
        .collectFile(name: 'versions.yml', storeDir: params.outdir, sort: true)
}
