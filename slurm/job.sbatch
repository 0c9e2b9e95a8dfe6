#!/bin/bash
# One run that requeues itself until it is finished. It takes the arguments of `hpcfsi run`:
#
#     sbatch slurm/job.sbatch hull.toml --out results/hull --set adapt.tolerance=1e-3
#
# ---- Site settings. Options given to sbatch override the #SBATCH lines; add --account and --partition if needed.
#SBATCH --job-name=hpcfsi
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --output=hpcfsi-%j.log
#SBATCH --requeue --open-mode=append --signal=B:USR1@120
site() {
    # module load openmpi petsc-complex     # or: source ~/miniforge3/bin/activate hpcfsi
    HPCFSI=${HPCFSI:-}                      # the command; by default the one on PATH, or this checkout's own
    LAUNCHER=${LAUNCHER:-}                  # such as "srun --mpi=cray_shasta"; by default as docs/clusters.md says
    MAX_IDLE_JOBS=${MAX_IDLE_JOBS:-3}       # give up after this many jobs in a row that finish no step
}
# ---- End of the site settings. array.sbatch and scaling.sbatch use this script, and so `site` too.

trap 'warned=1' USR1
site

job=${SLURM_JOB_ID:?Submit this script with sbatch}
# The plain id of an array's last task stands for the whole array.
[[ $SLURM_ARRAY_JOB_ID ]] && job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
script=${BASH_SOURCE[0]} # SLURM runs a copy, but remembers the command
[[ $script == */slurm_script ]] && script=$(squeue -h -j "$job" -o %o) && script=${script%" $*"}
checkout=$(dirname "$script")/..
[[ $HPCFSI ]] || HPCFSI=$(type -P hpcfsi "$checkout"/{.venv,.conda}/bin/hpcfsi | head -n 1)
beside=$(dirname "$(type -P "$HPCFSI")")
# Conda's MPICH speaks no PMIx, and needs its own mpiexec.
[[ -x $beside/mpiexec.hydra ]] && interface=pmi2 PATH=$beside:$PATH || interface=pmix
[[ $LAUNCHER ]] || LAUNCHER=$(srun --mpi=list 2>&1 | grep -q "${interface/pmix/pmix_v}" && echo "srun --mpi=$interface" || echo mpiexec)
if ! command -v "$HPCFSI" > /dev/null; then
    echo "Cannot find the command hpcfsi. Load it, or set HPCFSI, at the top of job.sbatch." >&2
    exit 2
fi
if [[ $# == 0 || $1 == -* ]]; then
    echo "Name the case first: sbatch job.sbatch CASE [--out DIR] [options of hpcfsi run]" >&2
    exit 2
fi

case_file=$1 out=results/$(basename "$1" .toml) options=()
while shift && (($#)); do
    case $1 in
        --out) out=$2; shift ;;
        --out=*) out=${1#*=} ;;
        --fresh) ((SLURM_RESTART_COUNT > 0)) || options+=(--fresh) ;; # a requeued job must resume
        *) options+=("$1") ;;
    esac
done
mkdir -p "$out" || exit 2
last_saved() { stat -c %i,%y "$out/checkpoint.h5" "$out"/sweep/* 2> /dev/null; }
saved_before=$(last_saved)

# The warning is passed on as a stop file: a signal would kill ranks that are still starting.
rm -f "$out/STOP"
trap 'warned=1; touch "$out/STOP"' USR1
[[ $warned ]] && touch "$out/STOP"
echo "== $(date): job $job, start $((SLURM_RESTART_COUNT + 1))"
$LAUNCHER ${RANKS:+-n $RANKS} "$HPCFSI" run "$case_file" --out "$out" "${options[@]}" &
launcher=$!
[[ $warned ]] || wait $launcher
status=$?

if [[ $warned ]]; then
    # If the step in hand overruns, give it up while there is still time to requeue.
    trap '' USR1
    ask_for_end() { end=$(SLURM_TIME_FORMAT=%s squeue -h -j "$job" -o %e || echo "$end"); }
    is_late() { [[ $end =~ ^[0-9]+$ ]] && (($(date +%s) > end - 20)); }
    ask_for_end
    while kill -0 $launcher 2> /dev/null; do
        if is_late && ask_for_end && is_late; then # the limit may have been raised meanwhile
            echo "== The step will not end within the time limit. The next job begins it again."
            kill $launcher
            abandoned=1
            break
        fi
        sleep 0.5
    done
    wait $launcher
    status=$?
    [[ $abandoned && $status != 0 ]] && status=75
    rm -f "$out/STOP"
fi

idle=0
[[ $(last_saved) == "$saved_before" ]] && idle=$(($(cat "$out/.idle-jobs" 2> /dev/null) + 1))
rm -f "$out/.idle-jobs"
if [[ $status != 75 || $NO_REQUEUE ]]; then
    exit $status
elif [[ ! $warned ]] && grep -qs '"reason": "stop file"' "$out/summary.json"; then
    echo "== Stopped by request, so not requeued. Submit it again to resume."
elif ((idle >= MAX_IDLE_JOBS)); then
    echo "== $idle jobs in a row finished no step, so not requeued. Ask for more time or more ranks." >&2
    exit 1
else
    echo $idle > "$out/.idle-jobs"
    echo "== Requeueing."
    scontrol requeue "$job" # this ends the script
fi
exit 75
