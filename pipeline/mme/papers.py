"""The works that mimics and methods cite."""

from typing import NamedTuple


class Paper(NamedTuple):
    short: str
    """As running text cites it."""
    reference: str


BARNES = Paper(
    "Chandler et al. 2023",
    "Chandler, R. E., C. R. Barnes and C. M. Brierley (2023). Decision-relevant characterisation of "
    "uncertainty in UK climate projections. UK Climate Resilience report CR20-3.",
)
CHANDLER = Paper(
    "Chandler 2013",
    "Chandler, R. E. (2013). Exploiting strength, discounting weakness: combining information from multiple "
    "climate simulators. Phil. Trans. R. Soc. A 371, 20120388. doi:10.1098/rsta.2012.0388",
)
DEMETRIOU = Paper(
    "Demetriou 2015",
    "Demetriou, M. (2015). A Bayesian approach to the interpretation of climate model ensembles. "
    "PhD thesis, University College London.",
)
QASMI = Paper(
    "Qasmi and Ribes 2022",
    "Qasmi, S. and A. Ribes (2022). Reducing uncertainty in local temperature projections. "
    "Science Advances 8, eabo6872. doi:10.1126/sciadv.abo6872",
)
RIBES = Paper(
    "Ribes et al. 2021",
    "Ribes, A., S. Qasmi and N. P. Gillett (2021). Making climate projections conditional on historical "
    "observations. Science Advances 7, eabc0671. doi:10.1126/sciadv.abc0671",
)
ROBIN = Paper(
    "Robin and Ribes 2020",
    "Robin, Y. and A. Ribes (2020). Nonstationary extreme value analysis for event attribution combining "
    "climate models and observations. Adv. Stat. Clim. Meteorol. Oceanogr. 6, 205-221. "
    "doi:10.5194/ascmo-6-205-2020",
)
SANSOM = Paper(
    "Sansom et al. 2021",
    "Sansom, P. G., D. B. Stephenson and T. J. Bracegirdle (2021). On constraining projections of future "
    "climate using observations and simulations from multiple climate models. J. Am. Stat. Assoc. "
    "doi:10.1080/01621459.2020.1851696",
)
TEBALDI = Paper(
    "Tebaldi and Smith 2009",
    "Tebaldi, C. and R. L. Smith (2009). Characterizing the uncertainty of climate change projections using "
    "hierarchical models. In The Handbook of Applied Bayesian Analysis, Oxford University Press.",
)
