#!/bin/bash
# Start Ray in a Slurm allocation, and run a sweep on it:
#   sbatch --nodes=4 --time=12:00:00 cluster.sbatch experiment=paper out=sweeps/paper
# Submit it from the environment that has rhvrp. Submitted again, it runs only what is missing.
#SBATCH --job-name=rhvrp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@30
set -euo pipefail

# The token reaches the nodes in the environment, where other users cannot read it.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=file:///dev/null

# Each node compiles into a folder of its own: processors differ, and numba's cache has no lock.
scratch=$(mktemp -d /tmp/rhvrp-XXXXXX)
export RHVRP_CACHE=$scratch/cache

port=$((20000 + SLURM_JOB_ID % 10000))
address=${SLURMD_NODENAME:-$(hostname)}:$port
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT
trap 'exit 143' TERM INT

# Slurm runs this script on the first node, which is the head. The driver and the tracker get a core.
# Unless its home holds this file, a head asks cloud metadata addresses where it is running.
echo '{}' > "$scratch/ray_bootstrap_config.yaml"
HOME=$scratch ray start --head --block --port="$port" --include-dashboard=false \
    --num-cpus=$((SLURM_CPUS_ON_NODE - 1)) --temp-dir="$scratch/r" > /dev/null &
started+=($!)

# Ray writes this file once the head is up.
for _ in $(seq 120); do
    [ -e "$scratch/r/ray_current_cluster" ] && break
    kill -0 "${started[0]}"
    sleep 1
done

if [ "$SLURM_JOB_NUM_NODES" -gt 1 ]; then
    others=$((SLURM_JOB_NUM_NODES - 1))
    # shellcheck disable=SC2016  # Each node fills in its own number of cores.
    srun --nodes="$others" --ntasks="$others" --exclude="${address%:*}" --cpu-bind=none --no-kill \
        --kill-on-bad-exit=0 --wait=0 \
        bash -c 'mkdir -p -m 700 "$2" && exec ray start --block --address="$1" --num-cpus="$SLURM_CPUS_ON_NODE"' \
        - "$address" "$scratch" > /dev/null &
    started+=($!)
fi

# In the background, so that Slurm's signal reaches the trap at once. Nodes join as they come up.
rhvrp run cluster=existing cluster.address="$address" "$@" &
started+=($!)
wait $!
