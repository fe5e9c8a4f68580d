name: kfdr_merge
description: Run a k-FDR procedure over the scans of all shards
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
    - scans:
        type: file
        description: "The scans of all shards"
        pattern: "*.scan"
output:
  family:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.kfdr":
          type: file
          description: "The result for the whole family, for KFDR_APPLY"
          pattern: "*.kfdr"
  summary:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.summary.json":
          type: file
          description: "The summary, with its warnings"
          pattern: "*.summary.json"
  discoveries:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.discoveries.tsv":
          type: file
          description: "A row for each locus or unit that was found, if task.ext.discoveries is true"
          pattern: "*.discoveries.tsv"
  versions:
    - versions.yml:
        type: file
        description: The version of the tool
        pattern: "versions.yml"
