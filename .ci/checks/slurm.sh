#!/bin/bash
# Submits four chains to a private Slurm on this machine, has one of them requeued, and checks
# that they merge to the draws of one local run, whatever SBATCH_* variables say. It needs root.
set -euo pipefail
source "$(dirname "$0")/../common.sh"
((EUID == 0)) || skip "Slurm needs root"

export PATH=$PATH:/usr/sbin

scratch=$(mktemp -d)
chmod 755 "$scratch"
cluster=$scratch/cluster
export SLURM_CONF=$cluster/slurm.conf
daemons=()

finish() {
    local status=$?
    set +e
    [ $status = 0 ] || tail -n 20 "$cluster"/*.log "$scratch"/*/*-slurm/*.log
    if [ ${#daemons[@]} = 3 ]; then
        timeout 10 scancel --user="$(id -un)"
        for _ in {1..50}; do
            [ -n "$(timeout 5 squeue --noheader)" ] || break
            sleep 0.2
        done
    fi
    [ ${#daemons[@]} = 0 ] || kill "${daemons[@]}"
    wait
    rm -rf "$scratch"
}
trap finish EXIT

# Waits up to two minutes for a command to succeed.
await() {
    local end=$((SECONDS + 120))
    until "$@" >/dev/null 2>&1; do
        [ $SECONDS -lt $end ] || { echo "gave up waiting for: $*"; exit 1; }
        sleep 0.1
    done
}

# usage: has_settings JOB NAME=VALUE...
has_settings() {
    local job setting
    job=$(scontrol show job "$1")
    for setting in "${@:2}"; do
        grep -qw -- "$setting" <<<"$job" || { echo "no $setting in: $job"; exit 1; }
    done
}

submitted() { grep -oP '(job array|Job) \K[0-9]+' "$1"; }

free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }

mkdir -p "$cluster"/{state,spool}
host=$(hostname -s)
cat >"$SLURM_CONF" <<EOF
ClusterName=check
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
AuthInfo=socket=$cluster/munge.socket,cred_expire=10
StateSaveLocation=$cluster/state
SlurmdSpoolDir=$cluster/spool
SlurmctldPidFile=$cluster/slurmctld.pid
SlurmdPidFile=$cluster/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=short Nodes=$host Default=YES State=UP
PartitionName=closed Nodes=$host State=DOWN
EOF
(umask 077; head -c 128 /dev/urandom >"$cluster/munge.key")
munged --foreground --socket="$cluster/munge.socket" --key-file="$cluster/munge.key" \
    --pid-file="$cluster/munge.pid" --seed-file="$cluster/munge.seed" >"$cluster/munged.log" 2>&1 &
daemons+=($!)
await test -S "$cluster/munge.socket"
slurmctld -D >"$cluster/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D >"$cluster/slurmd.log" 2>&1 &
daemons+=($!)
is_idle() { [ "$(sinfo --noheader --format=%T)" = idle ]; }
await is_idle

mkdir "$scratch/Bo's \"cod\" \$HOME"
cd "$scratch/Bo's \"cod\" \$HOME"
cat >"the model.txt" <<'EOF'
model {
  for (i in 1:6) { count[i] ~ dpois(exp(a + b * i)) }
  a ~ dnorm(0, 0.1)
  b ~ dnorm(0, 0.1)
}
EOF
echo 'list(count = c(2, 3, 6, 7, 8, 15))' >data.txt
options=("the model.txt" --data data.txt --chains 4 --draws 500 --thin "${THIN:-1500}" --sampler hmc --seed 5)

"$halibugs" submit "${options[@]}" --partition nowhere --out refused 2>refusal.txt && exit 1
grep -q "Slurm refused the job" refusal.txt
[ ! -e refused-slurm ]

# Jobs wait for ever in this partition. What `submit` was not told comes from the environment.
SBATCH_PARTITION=closed SBATCH_ACCOUNT=other SBATCH_TIMELIMIT=5 SBATCH_MEM_PER_CPU=100M SBATCH_WAIT=1 \
    timeout 120 "$halibugs" submit "${options[@]}" --time UNLIMITED --mem 300M --out waiting >waiting.txt
for number in $(submitted waiting.txt); do
    has_settings "$number" Partition=closed Account=other TimeLimit=UNLIMITED MinMemoryNode=300M
done
[ "$(submitted waiting.txt | wc -l)" = 2 ]
scancel --partition=closed

SBATCH_PARTITION=closed SBATCH_ACCOUNT=other SBATCH_TIMELIMIT=5 SBATCH_MEM_PER_NODE=100M SBATCH_ARRAY_INX=1-2 \
    SBATCH_NO_REQUEUE=1 SBATCH_OUTPUT=/dev/null \
    "$halibugs" submit "${options[@]}" --checkpoint-every 0.02s --partition short --account fish --time 10m --mem 500M \
    --out "on slurm" --wait >submit.txt &
submit=$!
await test -e "on slurm-slurm/chain-2/checkpoints/chain-2.checkpoint"
array=$(grep -oP 'job array \K[0-9]+' submit.txt)
# This is the signal that Slurm itself sends when the time limit is near.
scancel --batch --signal=USR1 "${array}_2"
settings=(Partition=short Account=fish TimeLimit=00:10:00 MinMemoryNode=500M)
has_settings "${array}_2" "${settings[@]}" Requeue=1
has_settings "$(squeue --noheader --partition=short --name=halibugs-merge --format=%i)" "${settings[@]}"
await test -e "on slurm/report.html"
wait $submit
scontrol show job "${array}_2" | grep Restarts=1 >/dev/null
grep -q "stopped at a checkpoint" "on slurm-slurm/chain-2.log"
grep -q "R-hat" submit.txt

"$halibugs" run "${options[@]}" --no-report --quiet --out here
for run in "on slurm" here; do
    "$halibugs" export "$run" --format csv --out "$run.csv"
done
cmp "on slurm.csv" here.csv
echo "slurm: four chains, one of them requeued, merged to the draws of a local run"
