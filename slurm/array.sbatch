#!/bin/bash
# One task for each frequency (in Hz) of a case, or for each of several cases. Each requeues itself until finished.
#
#     sbatch --array=0-2 slurm/array.sbatch hull.toml 500 1000 1500     # into results/hull-500Hz, ...
#     sbatch --array=0-1 slurm/array.sbatch steel.toml pmma.toml --out study --set adapt.tolerance=1e-3
#
# Without --array it submits itself again with one task for each.
#
# ---- Site settings, for each task. Modules and the launcher are set at the top of job.sbatch, beside this file.
#SBATCH --job-name=hpcfsi-array
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --output=hpcfsi-%A_%a.log
#SBATCH --requeue --open-mode=append --signal=B:USR1@120
# ---- End of the site settings.

trap 'warned=1' USR1 # job.sbatch acts on it
arguments=("$@") cases=() frequencies=() options=() out=results
while (($#)) && [[ $1 != -* ]]; do
    if [[ $1 =~ ^[0-9.]+([eE][+-]?[0-9]+)?$ ]]; then frequencies+=("$1"); else cases+=("$1"); fi
    shift
done
while (($#)); do
    case $1 in
        --out) out=$2; shift ;;
        --out=*) out=${1#*=} ;;
        *) options+=("$1") ;;
    esac
    shift
done
each=$((${#frequencies[@]} ? ${#frequencies[@]} : 1))
count=$((${#cases[@]} * each))
if ((count == 0 || SLURM_ARRAY_TASK_ID >= count)); then
    echo "Usage: sbatch --array=0-N array.sbatch CASE... [FREQUENCY...] [--out DIR] [options of hpcfsi run]" >&2
    echo "These arguments make $count tasks, numbered from 0." >&2
    exit 2
fi

script=$0 # SLURM runs a copy, but remembers the command
[[ $0 == */slurm_script ]] && script=$(squeue -h -j "$SLURM_JOB_ID" -o %o | head -n 1) && script=${script%" ${arguments[*]}"}
if [[ ! $SLURM_ARRAY_TASK_ID ]]; then
    source "$(dirname "$script")/submit-like.sh"
    submit_like "$SLURM_JOB_ID" --array=0-$((count - 1)) "$script" "${arguments[@]}"
    exit
fi

case_file=${cases[SLURM_ARRAY_TASK_ID / each]} frequency=${frequencies[SLURM_ARRAY_TASK_ID % each]}
name=${case_file%.toml}
# Cases of one name in different folders must not share their results.
[[ $(basename -a "${cases[@]}" | sort | uniq -d) ]] && name=${name//\//-} || name=$(basename "$name")
source "$(dirname "$script")/job.sbatch" "$case_file" --out "$out/$name${frequency:+-${frequency}Hz}" \
    ${frequency:+--set "excitation.frequency=$frequency"} "${options[@]}"
