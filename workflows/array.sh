#!/bin/bash
# `mme ingest`, `fit` or `project` as a Slurm job array, and a job that merges the shards. On a login node:
#
#   bash array.sh 20 ensemble.nc ingest cmip6/ --obs era5/ --var tas --domain arctic
#   bash array.sh 20 posterior.nc project fit.nc --method emergent
#SBATCH --job-name=mme
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

case ${1:?Give the number of shards, the output and the command.} in
  --task)
    mme "${@:4}" --shard "$SLURM_ARRAY_TASK_ID/$2" -o "$3.shard-$SLURM_ARRAY_TASK_ID"
    ;;
  --merge)
    shards=()
    for ((number = 1; number <= $2; number++)); do shards+=("$3.shard-$number"); done
    mme merge "${shards[@]}" -o "$3"
    rm -- "${shards[@]}"
    ;;
  *)
    array=$(sbatch --parsable --array="1-$1" "$0" --task "$@")
    sbatch --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes "$0" --merge "$1" "$2"
    ;;
esac
