# For `--software-deployment-method conda`. Jobs import cwduo from Snakemake's own installation.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -r requirements.txt
