"""The Makefile that runs every step on a sample."""

from mme.synthetic.settings import SampleSettings

_TEMPLATE = """\
# Runs mme on this synthetic archive: `make`, or `make -j 2`. Results go to results/.
# After changing a setting here, `make` starts again. To change one on the command line,
# name a new folder too: `make SEASON=MAM RESULTS=spring`.

MME ?= mme
VARIABLES = {variables}
SEASON = {season}
SPACE = {space}
HISTORICAL = {historical}
FUTURE = {future}
MIMIC = {mimic}
METHOD = coexchangeable
RESULTS = results

INPUTS := $(wildcard models/*/*.nc observations/*.nc) families.csv Makefile
POSTERIORS := $(VARIABLES:%=$(RESULTS)/%-posterior.nc)
FIGURES := $(VARIABLES:%=$(RESULTS)/%-change.png)
REPORTS := $(VARIABLES:%=$(RESULTS)/%-report.html)

.PHONY: all posteriors figures reports clean
.SECONDARY:

all: posteriors figures reports
posteriors: $(POSTERIORS)
figures: $(FIGURES)
reports: $(REPORTS)

$(RESULTS):
\tmkdir -p $@

$(RESULTS)/%-ensemble.nc: $(INPUTS) | $(RESULTS)
\t$(MME) ingest models --obs observations --families families.csv --var $* --season $(SEASON) $(SPACE) -o $@

$(RESULTS)/%-fit.nc: $(RESULTS)/%-ensemble.nc
\t$(MME) fit $< --mimic $(MIMIC) --historical $(HISTORICAL) --future $(FUTURE) -o $@

$(RESULTS)/%-posterior.nc: $(RESULTS)/%-fit.nc
\t$(MME) project $< --method $(METHOD) -o $@

$(RESULTS)/%-change.png: $(RESULTS)/%-posterior.nc
\t$(MME) plot $< -o $@

$(RESULTS)/%-report.html: $(RESULTS)/%-ensemble.nc $(RESULTS)/%-fit.nc $(RESULTS)/%-posterior.nc
\t$(MME) report $^ -o $@

clean:
\trm -f $(POSTERIORS) $(FIGURES) $(REPORTS) $(POSTERIORS:-posterior.nc=-fit.nc) \\
\t\t$(POSTERIORS:-posterior.nc=-ensemble.nc)
"""


def makefile_text(settings: SampleSettings) -> str:
    if settings.domain == "uk":
        space = f"{'--domain uk' if settings.usual_grid else '--grid truth.nc'} --mask observed"
    else:
        space = f"--domain {settings.domain} --grid {float(settings.resolution)!r}".removesuffix(".0")
    return _TEMPLATE.format(
        variables=" ".join(settings.variables),
        season=settings.season,
        space=space + " --statistic max" * settings.daily,
        mimic="gev" if settings.daily else "linear",
        historical=settings.historical,
        future=settings.future,
    )
