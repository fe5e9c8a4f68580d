name: kfdr_adjust
description: Control the k-FDR of tables of p-values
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
    - tables:
        type: file
        description: "One or more tables, which are one family"
        pattern: "*"
output:
  table:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.kfdr.*":
          type: file
          description: "The table with two more columns"
          pattern: "*.kfdr.*"
  summary:
    - - meta:
          type: map
          description: Groovy map with an id, such as `[ id:'chr1' ]`
      - "*.summary.json":
          type: file
          description: "The summary, with its warnings"
          pattern: "*.summary.json"
  versions:
    - versions.yml:
        type: file
        description: The version of the tool
        pattern: "versions.yml"
