# For the scripts beside this file, which submit jobs from within a job.
#
#     submit_like JOB [options of sbatch] SCRIPT [arguments]
#
# is sbatch with all that JOB asked for, and none of the variables by which SLURM describes JOB. Those would leak into
# the new job, whose srun then refuses, say, a memory per node beside the site's default memory per CPU.
submit_like() (
    local job=$1 options=() word value
    shift
    set -f # a constraint may hold * and [ ]
    for word in $([[ $job ]] && scontrol show job "$job" | grep -Ev '^ *(Command|Comment|WorkDir|Std)' | sed 's/JobName=.*//'); do
        value=${word#*=}
        [[ $value == '(null)' || $value == 0 || $value == N/A ]] && continue
        case $word in
            Partition=*) options+=("--partition=$value") ;;
            Account=*) options+=("--account=$value") ;;
            QOS=*) options+=("--qos=$value") ;;
            Reservation=*) options+=("--reservation=$value") ;;
            TimeLimit=*) options+=("--time=$value") ;;
            NumNodes=*) options+=("--nodes=$value") ;;
            NumTasks=*) options+=("--ntasks=$value") ;;
            NtasksPerN:B:S:C=[1-9]*) options+=("--ntasks-per-node=${value%%:*}") ;;
            CPUs/Task=*) ((value > 1)) && options+=("--cpus-per-task=$value") ;;
            MinMemoryNode=*) options+=("--mem=$value") ;;
            MinMemoryCPU=*) options+=("--mem-per-cpu=$value") ;;
            MinTmpDiskNode=*) options+=("--tmp=$value") ;;
            Features=*) options+=("--constraint=$value") ;;
            ExcNodeList=*) options+=("--exclude=$value") ;;
            Licenses=*) options+=("--licenses=$value") ;;
            TresPerNode=gres?*) options+=("--gres=${value//gres[:\/]/}") ;;
            OverSubscribe=NO) options+=(--exclusive) ;;
            MailUser=*) options+=("--mail-user=$value") ;;
            MailType=*) options+=("--mail-type=$value") ;;
        esac
    done
    for word in "${!SLURM_@}"; do
        [[ $word == SLURM_CONF* || $word == SLURM_MPI_TYPE ]] || unset "$word"
    done
    exec sbatch "${options[@]}" "$@"
)
