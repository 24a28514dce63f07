# Arctic winters and summers on 2.5 degree boxes. Keep it beside the Makefile, and run: make -f arctic.mk
VARIABLES ?= tas pr
SEASONS ?= DJF JJA
INGEST_OPTIONS ?= --domain arctic
PROJECT_OPTIONS ?= --method neighbourhood
include $(dir $(lastword $(MAKEFILE_LIST)))Makefile
