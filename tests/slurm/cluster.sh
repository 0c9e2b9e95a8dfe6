#!/bin/bash
# A one-node SLURM cluster in the folder $1, until standard input closes. Start it in a network namespace of its own.
set -e
folder=$1
PATH=$PATH:/usr/sbin:/sbin
ip link set lo up
ip address add 127.0.0.2/8 dev lo # getaddrinfo() in SLURM fails on a machine with no second address
mkdir "$folder/state" "$folder/spool"
export SLURM_CONF=$folder/slurm.conf
cat > "$SLURM_CONF" << END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$folder/munge.socket,cred_expire=5
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000 Features=fast,large
PartitionName=test Nodes=ALL Default=YES
END

trap 'kill $(jobs -p) || true; wait' EXIT
mungekey --create --keyfile="$folder/munge.key"
# Without root, /tmp belongs to an unknown user in this namespace, which munged minds.
munged --force --foreground --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" &> "$folder/munged.log" &
for _ in {1..100}; do [[ -S $folder/munge.socket ]] || sleep 0.1; done
[[ -S $folder/munge.socket ]]
slurmctld -D &> "$folder/slurmctld.log" &
slurmd -D -N localhost &> "$folder/slurmd.log" &
until [[ $(sinfo -h -o %t) == idle ]]; do ((SECONDS < 60)); sleep 0.2; done
echo ready
exec > /dev/null
read -r || true
scancel --user="$(id -un)"
for _ in {1..50}; do [[ $(squeue -h) ]] && sleep 0.2 || break; done
