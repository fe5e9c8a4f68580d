# snakemake -s scatter.smk --profile example_data/workflows/snakemake/profiles/slurm
# It needs: pip install snakemake-executor-plugin-cluster-generic
# Add your cluster's --partition and --account to the sbatch line.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  mkdir -p logs/slurm &&
  sbatch --parsable --job-name={rule} --cpus-per-task={threads} --mem={resources.mem_mb}
  --time={resources.runtime} --output=logs/slurm/{rule}-%j.out
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: scancel
rerun-incomplete: true
jobs: 100
latency-wait: 30
default-resources:
  mem_mb: 1000
  runtime: 60
