# Every variable in every season, from an archive to a report. Copy it, and edit or override the settings:
#
#   make -j4 MODELS=/data/cmip6 OBSERVATIONS=/data/era5 SCENARIO=ssp245 WORKERS=2

MME ?= mme
MODELS ?= models
# Leave empty if there are none.
OBSERVATIONS ?= observations
RESULTS ?= results
VARIABLES ?= tas
SEASONS ?= annual
# These three may be left empty, for mme's defaults.
SCENARIO ?=
HISTORICAL ?=
FUTURE ?=
# Cores for each command. Keep it times -j within what you have.
WORKERS ?= 1
INGEST_OPTIONS ?=
FIT_OPTIONS ?=
PROJECT_OPTIONS ?=

quoted = '$(subst ','\'',$(1))'
option = $(if $(2),$(1) $(call quoted,$(2)))
cases := $(foreach variable,$(VARIABLES),$(foreach season,$(SEASONS),$(RESULTS)/$(variable)/$(season)))
periods = $(call option,--historical,$(HISTORICAL)) $(call option,--future,$(FUTURE))
sources = $(call quoted,$(MODELS)) $(call option,--obs,$(OBSERVATIONS)) $(call option,--scenario,$(SCENARIO))

.PHONY: all validate always
.SECONDARY:
all: $(cases:%=%/report.html)
validate: $(cases:%=%/skill.nc)

# Each of these files changes only when what it records does, so that just the steps affected run again.
record = @mkdir -p $(@D) && { $(1); } > $@.new && { cmp -s $@.new $@ && rm $@.new || mv $@.new $@; }
$(RESULTS)/.ingest: always
	$(call record,echo $(call quoted,$(sources) $(INGEST_OPTIONS)); \
	  find -L $(call quoted,$(MODELS)) $(call option,,$(OBSERVATIONS)) -type f -printf '%p %s %T@\n' | sort)
$(RESULTS)/.fit: always
	$(call record,echo $(call quoted,$(periods) $(FIT_OPTIONS)))
$(RESULTS)/.project: always
	$(call record,echo $(call quoted,$(PROJECT_OPTIONS)))

$(RESULTS)/%/ensemble.nc: $(RESULTS)/.ingest
	@mkdir -p $(@D)
	$(MME) ingest $(sources) --var $(*D) --season $(*F) $(INGEST_OPTIONS) --workers $(WORKERS) -o $@

%/fit.nc: %/ensemble.nc $(RESULTS)/.fit
	$(MME) fit $< $(periods) $(FIT_OPTIONS) --workers $(WORKERS) -o $@

%/posterior.nc: %/fit.nc $(RESULTS)/.project
	$(MME) project $< $(PROJECT_OPTIONS) --workers $(WORKERS) -o $@

%/skill.nc: %/ensemble.nc $(RESULTS)/.fit $(RESULTS)/.project
	$(MME) validate $< $(periods) $(FIT_OPTIONS) $(PROJECT_OPTIONS) --workers $(WORKERS) -o $@

%/report.html: %/ensemble.nc %/fit.nc %/posterior.nc
	$(MME) report $^ -o $@
