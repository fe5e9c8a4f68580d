name: kfdr_apply
description: Add the family's adjusted p-values to one shard
keywords:
  - multiple testing
  - false discovery rate
  - p-value
tools:
  - kfdr:
      description: The k-FDR procedures of Sarkar and Guo (2009) for tables of genomics p-values
      documentation: https://arxiv.org/abs/0906.3091
input:
  - - meta:
        type: map
        description: Groovy map with an id, such as `[ id:'chr1' ]`
    - table:
        type: file
        description: "One shard, as it was scanned"
        pattern: "*"
  - - meta2:
        type: map
        description: Groovy map with an id, such as `[ id:'chr1' ]`
    - family:
        type: file
        description: "The output of KFDR_MERGE"
        pattern: "*.kfdr"
output:
  table:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.kfdr.*":
          type: file
          description: "The shard with two more columns"
          pattern: "*.kfdr.*"
  versions:
    - versions.yml:
        type: file
        description: The version of the tool
        pattern: "versions.yml"
