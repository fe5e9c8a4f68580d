---
# kfdr is not on Bioconda. Put the git URL of your copy on the last line.
channels:
  - conda-forge
dependencies:
  - conda-forge::python>=3.11
  - conda-forge::pip
  - pip:
      - git+file:///path/to/kfdr
