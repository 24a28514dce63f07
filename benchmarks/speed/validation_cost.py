"""What `validate` costs on the real Arctic ensemble, beside one `project` for each model left out."""

import tempfile
import warnings
from pathlib import Path

import mme
from benchmarks.measure import print_table, shared_folder, timed

METHODS = (
    "coexchangeable",
    "unconstrained",
    "ensemble-mean",
    "ensemble-regression",
    "poor-mans",
    "neighbourhood",
)


def main(folder: Path) -> None:
    data, ensemble, fit = shared_folder() / "data/arctic-cmip5", folder / "ensemble.nc", folder / "fit.nc"
    mme.save(mme.ingest(data / "models", obs=data / "reanalyses", domain="arctic"), ensemble)
    mme.save(mme.fit(ensemble), fit)

    def seconds(step, source, method):
        return timed(lambda: mme.save(step(source, method=method), folder / "result.nc"), 4)[1].wall

    models = mme.fit(ensemble).sizes["model"]
    projects = {method: models * seconds(mme.project, fit, method) for method in METHODS}
    rows = [(method, seconds(mme.validate, ensemble, method), cost) for method, cost in projects.items()]
    rows.append(("all six at once", seconds(mme.validate, ensemble, METHODS), sum(projects.values())))
    header = ("file to file", "validate, s", f"{models} x project, s", "ratio")
    print_table(header, [(*row, row[1] / row[2]) for row in rows])


if __name__ == "__main__":
    warnings.simplefilter("ignore", mme.MmeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
