# Used only with `--sdm conda`. Put the git URL of your copy of kfdr on the last line.
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - git+file:///path/to/kfdr
