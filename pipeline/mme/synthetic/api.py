"""`mme.sample`."""

from collections.abc import Sequence
from pathlib import Path

from mme.checks import PeriodLike
from mme.execution.local import one_blas_thread
from mme.execution.progress import progress
from mme.formats.paths import PathLike
from mme.synthetic.archive import write_model, write_observations, write_truth
from mme.synthetic.climate import World
from mme.synthetic.design import models_of, result_grid
from mme.synthetic.folder import replacing
from mme.synthetic.makefile import makefile_text
from mme.synthetic.settings import SampleSettings
from mme.synthetic.warming import forcing
from mme.tables.writing import write_csv


def sample(
    directory: PathLike,
    *,
    domain: str = "arctic",
    design: str | None = None,
    models: int | None = None,
    runs: int | None = None,
    years: PeriodLike | None = None,
    resolution: float | None = None,
    variables: str | Sequence[str] | None = None,
    shared_bias: float | None = None,
    compression: int | None = None,
    daily: bool = False,
    seed: int = 0,
    quiet: bool = True,
) -> Path:
    """Write a synthetic archive, its true climate and a Makefile that runs on it, and return the folder.

    The options are those of `mme sample`; None means the default. The folder must be new, empty or
    an earlier sample.

    Examples
    --------
    >>> folder = mme.sample("sample", models=6, resolution=15, variables="tas")  # doctest: +SKIP
    """
    options = {name: value for name, value in locals().items() if name not in ("directory", "quiet")}
    settings = SampleSettings.parse(**options)
    world, grid, members = World(settings), result_grid(settings), models_of(settings)
    boxes = sum(model.runs * model.grid.size for model in members) + 2 * grid.size
    size = 4.0 * boxes * (365 if daily else 12) * settings.years.length * len(settings.variables)
    total = len(settings.variables) * sum(model.runs for model in members)
    with (
        one_blas_thread(),
        replacing(Path(directory), size) as folder,
        progress("Writing runs", total, quiet=quiet) as advance,
    ):
        for model in members:
            write_model(folder / "models", world, model, advance)
        write_observations(folder / "observations", world, grid)
        write_truth(folder / "truth.nc", world, grid)
        write_csv(folder / "families.csv", ("model", "family"), [(m.name, m.family) for m in members])
        rows = zip(*(column.tolist() for column in forcing(max(settings.years.last, 2100))), strict=True)
        write_csv(folder / "forcing.csv", ("year", "forcing"), rows)
        (folder / "Makefile").write_text(makefile_text(settings))
    return Path(directory)
