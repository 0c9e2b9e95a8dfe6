#!/bin/bash
# One frequency sweep, shared among the tasks of an array. Each task solves a stretch of the band into DIR/part-N and
# requeues itself until finished. A last job then gathers them into one table in DIR.
#
#     sbatch --array=0-7 slurm/sweep.sbatch hull.toml --out results/hull --set adapt.tolerance=1e-3
#
# ---- Site settings, for each task. Modules and the launcher are set at the top of job.sbatch, beside this file.
#SBATCH --job-name=hpcfsi-sweep
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --output=hpcfsi-%A_%a.log
#SBATCH --requeue --open-mode=append --signal=B:USR1@120
# ---- End of the site settings.

trap 'warned=1' USR1 # job.sbatch acts on it
if [[ $SLURM_ARRAY_TASK_MIN != 0 || $# == 0 || $1 == -* ]]; then
    echo "Usage: sbatch --array=0-N sweep.sbatch CASE [--out DIR] [options of hpcfsi run]" >&2
    exit 2
fi
arguments=$* case_file=$1 out=results/$(basename "$1" .toml) options=()
while shift && (($#)); do
    case $1 in
        --out) out=$2; shift ;;
        --out=*) out=${1#*=} ;;
        --fresh) echo "A sweep in parts cannot start over in place. Choose a new folder with --out." >&2; exit 2 ;;
        *) options+=("$1") ;;
    esac
done

task=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
command=$(squeue -h -j "$task" -o %o)
script=$(dirname "${command%" $arguments"}")/job.sbatch
parts=(--set "sweep.parts=$((SLURM_ARRAY_TASK_MAX + 1))")
if ((SLURM_ARRAY_TASK_ID == 0 && SLURM_RESTART_COUNT == 0)); then
    # The gathering job solves nothing, but it reads the mesh and writes the fields. It is no task of the array.
    source "$(dirname "$script")/submit-like.sh"
    submit_like "$task" --dependency="afterok:$SLURM_ARRAY_JOB_ID" --kill-on-invalid-dep=yes \
        "$script" "$case_file" --out "$out" "${parts[@]}" "${options[@]}" ||
        echo "== When all tasks have ended, gather them: hpcfsi run $case_file --out $out ${parts[*]} ${options[*]}" >&2
fi
source "$script" "$case_file" --out "$out/part-$SLURM_ARRAY_TASK_ID" "${parts[@]}" \
    --set "sweep.part=$SLURM_ARRAY_TASK_ID" "${options[@]}"
