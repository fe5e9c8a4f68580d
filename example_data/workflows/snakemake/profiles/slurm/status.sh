#!/bin/sh
# Tells Snakemake how a job stands. It asks the controller, and so needs no job accounting.
state=$(squeue --noheader --states=all --format=%T --jobs="${1%%;*}" 2>&1)
case $state in
    # Slurm forgets a job some minutes after its end. Snakemake then goes by the job's files.
    COMPLETED | *"Invalid job id"* | "") echo success ;;
    FAILED | CANCELLED | TIMEOUT | OUT_OF_MEMORY | NODE_FAIL | BOOT_FAIL | PREEMPTED | DEADLINE)
        echo failed ;;
    *) echo running ;; # or waiting, or the controller did not answer
esac
