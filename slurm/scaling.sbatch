#!/bin/bash
# Runs one case on 1, 2, 4, ... of the job's ranks and on all of them, and writes the times to scaling.csv.
#
#     sbatch --ntasks=32 slurm/scaling.sbatch hull.toml --out scaling --set adapt.max_unknowns=1000000
#
# ---- Site settings. Modules and the launcher are set at the top of job.sbatch, beside this file.
#SBATCH --job-name=hpcfsi-scaling
#SBATCH --ntasks=2
#SBATCH --time=02:00:00
#SBATCH --exclusive
#SBATCH --output=hpcfsi-scaling-%j.log
FEWEST_RANKS=${FEWEST_RANKS:-1} # raise it if the case does not fit on one rank
# ---- End of the site settings.

command=$(squeue -h -j "${SLURM_JOB_ID:?Submit this script with sbatch}" -o %o) # SLURM runs a copy of the script
here=$(dirname "${command%" $*"}")
case_file=${1:?Name the case first: sbatch scaling.sbatch CASE [--out DIR] [options of hpcfsi run]}
out=results/$(basename "$1" .toml)-scaling options=() histories=()
while shift && (($#)); do
    case $1 in
        --out) out=$2; shift ;;
        --out=*) out=${1#*=} ;;
        *) options+=("$1") ;;
    esac
done

for ((ranks = FEWEST_RANKS; ranks < 2 * SLURM_NTASKS; ranks *= 2)); do
    ((ranks > SLURM_NTASKS)) && ranks=$SLURM_NTASKS
    RANKS=$ranks NO_REQUEUE=1 bash "$here/job.sbatch" "$case_file" --out "$out/ranks-$ranks" --fresh "${options[@]}" || exit
    histories+=("ranks=$ranks" "$out/ranks-$ranks/history.csv")
    awk -F, -v OFS=, '
        FNR == 1 { for (i = 1; i <= NF; i++) column[$i] = i; used[++runs] = ranks; next }
        { size[runs] = $column["unknowns"]; last[runs] = $column["seconds"]; total[runs] += last[runs] }
        END {
            print "ranks,unknowns,last_step_seconds,seconds,speedup,efficiency"
            for (r = 1; r <= runs; r++) {
                speedup = total[1] / total[r]
                print used[r], size[r], last[r], total[r], speedup, speedup * used[1] / used[r]
            }
        }' "${histories[@]}" > "$out/scaling.csv"
done
cat "$out/scaling.csv"
