#!/usr/bin/env bash
# `make slurm`: the scatter-gather workflows on a real Slurm of two nodes, against a single run.
# It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2; and Java.
# All of it runs in network and process namespaces of its own, so no daemon can outlive it.
set -euo pipefail
project=$(cd "$(dirname "$0")/../.." && pwd)

if [ "${1:-}" != inside ]; then
    for program in slurmctld slurmd sbatch munged ip unshare; do
        command -v "$program" > /dev/null || { echo "$program is missing; see the top of $0" >&2; exit 1; }
    done
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
    unshare --net --pid --fork --kill-child --mount-proc bash "$0" inside "$folder"
    exit
fi

folder=$2
cd "$folder"
chmod 755 .
mkdir state spool work
export PATH=$project/.venv/bin:$PATH SLURM_CONF=$folder/slurm.conf
ip link set lo up
# With no address but the loopback's, the resolver finds none for Slurm to listen on.
ip address add 127.0.0.2/8 dev lo

stop() {
    local status=$?
    ((status == 0)) || tail -n 15 "$folder"/*.log >&2
    jobs -p | xargs -r kill
    wait
}
trap stop EXIT

head -c 1024 /dev/urandom > munge.key
chmod 400 munge.key
munged --foreground --force --key-file munge.key --socket "$folder/munge.socket" \
    --pid-file munge.pid --seed-file munge.seed 2> munged.log &

cat > slurm.conf <<END
ClusterName=kfdr
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdSpoolDir=$folder/spool/%n
SlurmdPidFile=$folder/slurmd-%n.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$folder/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=node1 NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 Port=17001 CPUs=2 RealMemory=4000
NodeName=node2 NodeHostname=$(hostname -s) NodeAddr=127.0.0.1 Port=17002 CPUs=2 RealMemory=4000
PartitionName=all Nodes=ALL Default=YES State=UP
END
for _ in $(seq 50); do [ -S munge.socket ] || sleep 0.1; done
slurmctld -D 2> slurmctld.log &
for node in node1 node2; do slurmd -D -N $node 2> $node.log & done
for _ in $(seq 30); do [ "$(sinfo -h -t idle -o %D 2> /dev/null)" = 2 ] || sleep 1; done
sinfo

cd work
workflows=$project/example_data/workflows/snakemake
run() { timeout 600 snakemake -s "$workflows/scatter.smk" --profile "$workflows/profiles/slurm" "$@"; }

# A job that dies must not leave the workflow waiting.
run 2> ../cancelled.log &
workflow=$!
until job=$(squeue -h -t running -o %i | head -n 1) && [ -n "$job" ]; do
    kill -0 $workflow
    sleep 0.1
done
scancel "$job"
SECONDS=0
if wait $workflow; then echo "the workflow did not notice the cancelled job" >&2; exit 1; fi
((SECONDS < 60))
echo "the workflow failed $SECONDS seconds after job $job was cancelled"

run 2> ../snakemake.log
kfdr adjust "$project"/example_data/simulated_gwas_*.tsv --loci 500kb --k 10 -q | tail -n +2 > single.tsv
for shard in results/*.kfdr.tsv.gz; do gzip -dc "$shard" | tail -n +2; done | cmp - single.tsv
test "$(grep -o 'NodeList=[a-z0-9]*' ../jobs.txt | sort -u | wc -l)" -eq 2
echo "$(wc -l < ../jobs.txt) jobs on two nodes gave the $(wc -l < single.tsv) rows of a single run"

mkdir ../nextflow && cd ../nextflow
before=$(wc -l < ../jobs.txt)
NXF_OFFLINE=true NXF_HOME=$PWD/.home timeout 600 nextflow run "$workflows/../nextflow" -process.executor=slurm > ../nextflow.log
for shard in results/*.kfdr.tsv.gz; do gzip -dc "$shard" | tail -n +2; done | cmp - ../work/single.tsv
jobs_run=$(($(wc -l < ../jobs.txt) - before))
((jobs_run == 7))
echo "so did $jobs_run jobs of Nextflow"
