import html

import pytest
from figure_studies import skill_of, study
from toy import toy_ensemble

import mme
from mme.figures.inputs import Inputs
from mme.methods.registry import METHODS
from mme.mimics.registry import MIMICS
from mme.papers import CHANDLER, DEMETRIOU, SANSOM
from mme.reports.methods import methods_and_references
from mme.reports.records import cautions


def words(part, *datasets):
    return html.unescape("".join(part(Inputs(datasets))))


def test_the_paragraph_tells_what_was_run_and_cites_only_that():
    fit = study().fit
    text = words(methods_and_references, study().posterior, fit, skill_of())
    assert "19 runs of 10 synthetic climate models in 4 families, and synthetic observations from P0" in text
    assert "(Sansom et al. 2021), with kappa = 1" in text
    assert f"held {100 * skill_of()['coverage'].sel({'method': 'coexchangeable'}).item():.0f} %" in text
    assert SANSOM.reference in text and DEMETRIOU.reference in text and CHANDLER.reference not in text
    text = words(methods_and_references, mme.project(fit, kappa=2), skill_of())
    assert "kappa = 2" in text and "held" not in text
    assert "and no observations" in words(methods_and_references, mme.project(fit, method="unconstrained"))


def test_everything_but_the_yardstick_has_a_paper():
    assert [name for name, entry in (MIMICS | METHODS).items() if not entry.papers] == ["unconstrained"]


def test_an_overconfident_method_says_so_when_run_and_in_the_report():
    with pytest.warns(mme.MmeWarning, match="^ensemble-mean is known to be overconfident.*validate`.$"):
        posterior = mme.project(study().fit, method="ensemble-mean")
    assert "known to be overconfident" in words(cautions, posterior)
    assert "too narrow" in words(methods_and_references, posterior)
    assert "overconfident" not in study().posterior.notes + words(cautions, study().posterior)


def test_grouped_is_overconfident_only_when_it_learns_from_earlier_periods():
    ensemble = toy_ensemble(shape=(1,), years=(1880, 2040))
    fit = mme.fit(ensemble, historical="2001-2020", future="2021-2040")
    assert "Give --kappa 1" in mme.project(fit, method="grouped").notes
    assert "known to be overconfident" not in mme.project(fit, method="grouped", kappa=1).notes
