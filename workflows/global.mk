# Means over the whole of the files' domain. Keep it beside the Makefile, and run: make -f global.mk
VARIABLES ?= tas pr
SEASONS ?= annual
INGEST_OPTIONS ?= --average domain
include $(dir $(lastword $(MAKEFILE_LIST)))Makefile
