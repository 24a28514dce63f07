# UK land on the 12 km British National Grid. Keep it beside the Makefile, and run: make -f uk.mk
# Regional models hold no global mean: set GLOBAL_MODELS to their drivers, and GLOBAL_OBSERVATIONS.
GLOBAL_MODELS ?=
VARIABLES ?= tas pr
SEASONS ?= DJF MAM JJA SON
INGEST_OPTIONS ?= --domain uk --mask observed
include $(dir $(lastword $(MAKEFILE_LIST)))Makefile
