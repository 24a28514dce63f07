# UK land on the 12 km British National Grid. Keep it beside the Makefile, and run: make -f uk.mk
# For a trend through every year, add FIT_OPTIONS='--mimic state-space --priors uk --forcing FILE'.
VARIABLES ?= tas pr
SEASONS ?= DJF MAM JJA SON
INGEST_OPTIONS ?= --domain uk --mask observed
include $(dir $(lastword $(MAKEFILE_LIST)))Makefile
