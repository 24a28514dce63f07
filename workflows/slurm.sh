#!/bin/bash
# The three steps in one Slurm job, with their options in a config file:
#
#   sbatch slurm.sh models/ mme.toml
#
# If the job runs out of time, submit it again: finished steps are skipped and the next one resumes.
# After changing the archive or the options, delete the files that should be made anew.
#SBATCH --job-name=mme
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

models=${1:?Give the folder of model output and a config file.}
config=${2:?Give a config file.}

[[ -e ensemble.nc ]] || mme ingest "$models" --config "$config" -o ensemble.nc
[[ fit.nc -nt ensemble.nc ]] || mme fit ensemble.nc --config "$config" -o fit.nc
[[ posterior.nc -nt fit.nc ]] || mme project fit.nc --config "$config" -o posterior.nc
