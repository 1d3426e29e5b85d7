#!/bin/bash
# A long run on many nodes. Near the time limit it saves a checkpoint and puts itself back in the queue.
#   sbatch jobs/many_nodes.sbatch MODEL OUT [FLAGS OF distcpm run]
#   sbatch jobs/many_nodes.sbatch OUT [--steps N]      goes on with an earlier run
#SBATCH --job-name=distcpm
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --time=24:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# The seconds of warning must cover one step, one frame and one checkpoint.
#SBATCH --signal=USR1@600
set -euo pipefail

# Load your MPI module and activate your environment here, unless you do so before `sbatch`.
mpi=${SLURM_MPI_TYPE:-pmi2} # pmi2 for MPICH, pmix for Open MPI; `srun --mpi=list` shows the site's
threads=${SLURM_CPUS_PER_TASK:-1} # of each rank. Some versions of srun do not inherit it.
export DISTCPM_THREADS=$threads

model=${1:-dye_in_tube}
out=${2:-runs/job-$SLURM_JOB_ID}

if [ -e "$model/checkpoint.h5" ]; then
    command=(resume "$@")
elif [ "${SLURM_RESTART_COUNT:-0}" -gt 0 ] && [ -e "$out/checkpoint.h5" ]; then
    command=(resume "$out")
else
    # Ranks beyond potts.max_ranks would idle: raise it in the model to suit the job.
    command=(run "$model" --out "$out" "${@:3}")
fi

cancelled=no
trap 'cancelled=yes' TERM # after scancel, stay until the checkpoint is written
status=0
# Status 75 must not kill the ranks that are still ending, but a crashed rank must not leave them waiting.
srun --mpi="$mpi" --cpus-per-task="$threads" --kill-on-bad-exit=0 --wait=60 distcpm "${command[@]}" || status=$?

# A time limit within the seconds of warning brings the signal at once, and would in every later turn too.
warning=$(sed -n 's/^#SBATCH --signal=USR1@\([0-9]*\).*/\1/p' "$0")
if [ $status = 75 ] && [ $cancelled = no ] &&
    [[ $(squeue -h -j "$SLURM_JOB_ID" -o %l) =~ ^(([0-9]+):)?([0-9]+):[0-9]+$ ]]; then
    limit=$((60 * (60 * 10#${BASH_REMATCH[2]:-0} + 10#${BASH_REMATCH[3]})))
    if [ $limit -le $((${warning:-0} + 60)) ] && [ $((3 * SECONDS)) -lt $limit ]; then
        echo "error: the job stopped after $SECONDS s, as its time limit of $limit s leaves no room before the" \
            "warning, $warning s from the end. Raise --time, or add --signal=USR1@$((limit / 5))." >&2
        exit 75
    fi
fi

if [ $status = 75 ] && [ $cancelled = no ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $status
