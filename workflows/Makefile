# Every variable in every season, from an archive to a report. Copy it, and edit or override the settings:
#
#   make -j4 MODELS=/data/cmip6 OBSERVATIONS=/data/era5 SCENARIO=ssp245 WORKERS=2

MME ?= mme
MODELS ?= models
# Leave empty if there are none.
OBSERVATIONS ?= observations
# These give the global mean temperature, which constrains every box. Either may be a table, such as
# HadCRUT5's. Leave GLOBAL_MODELS empty to do without.
GLOBAL_MODELS ?= $(MODELS)
GLOBAL_OBSERVATIONS ?= $(OBSERVATIONS)
RESULTS ?= results
VARIABLES ?= tas
SEASONS ?= annual
# These three may be left empty, for mme's defaults.
SCENARIO ?=
HISTORICAL ?=
FUTURE ?=
# Period means need mean, and most of the papers' methods linear.
MIMIC ?= smooth
# Parts of each ingest, which make -j can run side by side.
SHARDS ?= 1
# Cores for each command. Keep it times -j within what you have.
WORKERS ?= 1
INGEST_OPTIONS ?=
FIT_OPTIONS ?=
PROJECT_OPTIONS ?=

quoted = '$(subst ','\'',$(1))'
option = $(if $(2),$(1) $(call quoted,$(2)))
cases := $(foreach variable,$(VARIABLES),$(foreach season,$(SEASONS),$(RESULTS)/$(variable)/$(season)))
covariate := $(if $(GLOBAL_MODELS),$(if $(filter smooth gev,$(MIMIC)),$(RESULTS)/global.nc))
fitting = --mimic $(MIMIC) $(covariate:%=--covariate %) $(call option,--historical,$(HISTORICAL)) \
  $(call option,--future,$(FUTURE)) $(FIT_OPTIONS)
sources = $(call quoted,$(1)) $(call option,--obs,$(2)) $(call option,--scenario,$(SCENARIO))
local = $(call sources,$(MODELS),$(OBSERVATIONS)) $(INGEST_OPTIONS)
global = $(call sources,$(GLOBAL_MODELS),$(GLOBAL_OBSERVATIONS)) --var tas --domain global --average domain
ingest = $(MME) ingest $(local) --var $(*D) --season $(*F) --workers $(WORKERS)

.PHONY: all validate always
.SECONDARY:
all: $(cases:%=%/report.html)
validate: $(cases:%=%/skill.nc)

# Each of these files changes only when what it records does, so that just the steps affected run again.
record = @mkdir -p $(@D) && { $(1); } > $@.new && { cmp -s $@.new $@ && rm $@.new || mv $@.new $@; }
listing = find -L $(call quoted,$(1)) $(call option,,$(2)) -type f -printf '%p %s %T@\n' | sort
$(RESULTS)/.ingest: always
	$(call record,echo $(call quoted,$(local)); $(call listing,$(MODELS),$(OBSERVATIONS)))
$(RESULTS)/.global: always
	$(call record,echo $(call quoted,$(global)); $(call listing,$(GLOBAL_MODELS),$(GLOBAL_OBSERVATIONS)))
$(RESULTS)/.fit: always
	$(call record,echo $(call quoted,$(fitting)))
$(RESULTS)/.project: always
	$(call record,echo $(call quoted,$(PROJECT_OPTIONS)))

$(RESULTS)/global.nc: $(RESULTS)/.global
	$(MME) ingest $(global) --workers $(WORKERS) -o $@

ifeq ($(SHARDS),1)
$(RESULTS)/%/ensemble.nc: $(RESULTS)/.ingest
	@mkdir -p $(@D)
	$(ingest) -o $@
else
define shard
$(RESULTS)/%/shard-$(1)-of-$(SHARDS).nc: $(RESULTS)/.ingest
	@mkdir -p $$(@D)
	$$(ingest) --shard $(1)/$(SHARDS) -o $$@
endef
numbers := $(shell seq $(SHARDS))
$(foreach number,$(numbers),$(eval $(call shard,$(number))))
%/ensemble.nc: $(foreach number,$(numbers),%/shard-$(number)-of-$(SHARDS).nc)
	$(MME) merge $^ -o $@
	@rm $^
endif

%/fit.nc: %/ensemble.nc $(covariate) $(RESULTS)/.fit
	$(MME) fit $< $(fitting) --workers $(WORKERS) -o $@

%/posterior.nc: %/fit.nc $(RESULTS)/.project
	$(MME) project $< $(PROJECT_OPTIONS) --workers $(WORKERS) -o $@

%/skill.nc: %/ensemble.nc $(covariate) $(RESULTS)/.fit $(RESULTS)/.project
	$(MME) validate $< $(fitting) $(PROJECT_OPTIONS) --workers $(WORKERS) -o $@

%/report.html: %/ensemble.nc %/fit.nc %/posterior.nc
	$(MME) report $^ -o $@
