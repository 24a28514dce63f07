"""The Makefile that runs every step on a sample."""

from mme.mimics.smooth.span import LEAST_YEARS
from mme.synthetic.settings import SampleSettings

_SMOOTH = "$(if $(filter coexchangeable unconstrained,$(METHOD)),smooth,linear)"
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
METHOD = coexchangeable
MIMIC = {mimic}
RESULTS = results
# The global mean temperature, which only a global archive can give.
COVARIATE ={covariate}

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

$(RESULTS)/global.nc: $(INPUTS) | $(RESULTS)
\t$(MME) ingest models --obs observations --var tas --average domain -o $@

$(RESULTS)/%-fit.nc: $(RESULTS)/%-ensemble.nc $(COVARIATE)
\t$(MME) fit $< --mimic $(MIMIC) $(COVARIATE:%=--covariate %) \\
\t\t--historical $(HISTORICAL) --future $(FUTURE) -o $@

$(RESULTS)/%-posterior.nc: $(RESULTS)/%-fit.nc
\t$(MME) project $< --method $(METHOD) -o $@

$(RESULTS)/%-change.png: $(RESULTS)/%-posterior.nc
\t$(MME) plot $< -o $@

$(RESULTS)/%-report.html: $(RESULTS)/%-ensemble.nc $(RESULTS)/%-fit.nc $(RESULTS)/%-posterior.nc
\t$(MME) report $^ -o $@

clean:
\trm -f $(COVARIATE) $(POSTERIORS) $(FIGURES) $(REPORTS) $(POSTERIORS:-posterior.nc=-fit.nc) \\
\t\t$(POSTERIORS:-posterior.nc=-ensemble.nc)
"""


def makefile_text(settings: SampleSettings) -> str:
    if settings.domain == "uk":
        space = f"{'--domain uk' if settings.usual_grid else '--grid truth.nc'} --mask observed"
    else:
        space = f"--domain {settings.domain} --grid {float(settings.resolution)!r}".removesuffix(".0")
    long = settings.years.last - settings.years.first >= LEAST_YEARS
    guided = long and settings.domain == "global" and "tas" in settings.variables
    return _TEMPLATE.format(
        variables=" ".join(settings.variables),
        season=settings.season,
        space=space + " --statistic max" * settings.daily,
        mimic="gev" if settings.daily else _SMOOTH if long else "linear",
        covariate=" $(if $(filter smooth gev,$(MIMIC)),$(RESULTS)/global.nc)" * guided,
        historical=settings.historical,
        future=settings.future,
    )
