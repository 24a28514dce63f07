#!/bin/bash
# A whole study in one Slurm job, with its options in a config file:
#
#   sbatch slurm.sh models/ mme.toml
#
# The results go to study/. If the job runs out of time, or the archive or the options change, submit it
# again: it does only what is left.
#SBATCH --job-name=mme
#SBATCH --cpus-per-task=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
set -euo pipefail

models=${1:?Give the folder of model output and a config file.}
config=${2:?Give a config file.}

mme run "$models" --config "$config" -o study
