"""CITATION.cff names this release, and every paper that a report can cite."""

from pathlib import Path

import yaml

import mme
from mme import papers

CITATION = yaml.safe_load((Path(__file__).parents[2] / "CITATION.cff").read_text())


def test_the_version_is_ours():
    assert CITATION["version"] == mme.__version__


def test_the_references_are_those_of_the_reports():
    cited = [paper.reference for paper in vars(papers).values() if isinstance(paper, papers.Paper)]
    assert len(cited) == len(CITATION["references"])
    for work in CITATION["references"]:
        (reference,) = [text for text in cited if work["title"] in text]
        names = [author["family-names"] for author in work["authors"]]
        assert all(part in reference for part in (*names, f"({work['year']})", work.get("doi", "")))
