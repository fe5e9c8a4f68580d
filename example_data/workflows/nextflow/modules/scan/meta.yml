name: kfdr_scan
description: Save the sorted p-values of one shard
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
        description: "One shard: a table of p-values"
        pattern: "*"
output:
  scan:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.scan":
          type: file
          description: "The shard's sorted p-values"
          pattern: "*.scan"
  versions:
    - versions.yml:
        type: file
        description: The version of the tool
        pattern: "versions.yml"
