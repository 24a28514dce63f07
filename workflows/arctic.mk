# Arctic winters and summers on 2.5 degree boxes. Keep it beside the Makefile, and run: make -f arctic.mk
# For period means, add MIMIC=mean PROJECT_OPTIONS='--method neighbourhood'.
VARIABLES ?= tas pr
SEASONS ?= DJF JJA
INGEST_OPTIONS ?= --domain arctic
include $(dir $(lastword $(MAKEFILE_LIST)))Makefile
