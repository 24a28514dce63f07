"""Tables that put models in groups."""

from dataclasses import dataclass
from pathlib import Path

from mme.errors import MmeError
from mme.formats.paths import PathLike
from mme.tables.labels import MODEL_KEYS, one_spelling
from mme.tables.sheet import key_of, read_sheet

_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")


@dataclass(frozen=True)
class Families:
    """Each model's group at each of ``levels``, outermost first; empty where it has none."""

    levels: tuple[str, ...]
    of_model: dict[str, tuple[str, ...]]

    def lookup(self, model: str) -> tuple[str, ...] | None:
        """A model's groups. Archives differ in case and punctuation, so those matter only in a tie."""
        if model in self.of_model:
            return self.of_model[model]
        found = {groups for name, groups in self.of_model.items() if key_of(name) == key_of(model)}
        return found.pop() if len(found) == 1 else None


def read_families(path: PathLike) -> Families:
    """Read ``model`` and one column for each level, whatever their names."""
    sheet = read_sheet(Path(path), MODEL_KEYS, numeric=False)
    models = sheet.find(MODEL_KEYS)
    assert models is not None
    keys = dict.fromkeys(column.key for column in sheet.columns if column.key not in (models.key, *_REMARKS))
    levels = [column for key in keys if (column := sheet.find([key])) and any(column.cells)]
    if not levels:
        raise MmeError(f"{path} lists models but no groups. Add a column such as 'family'.")
    columns = [one_spelling(level.cells, may_be_missing=True) for level in levels]
    first_rows: dict[str, int] = {}
    groups = list(zip(*columns, strict=True))
    for row, model in enumerate(one_spelling(models.cells)):
        if not model:
            raise sheet.fault(row, "the model is empty. Name a model in every row.")
        first = first_rows.setdefault(model, row)
        if groups[first] != groups[row]:
            here, there = ("/".join(groups[index]) for index in (row, first))
            raise sheet.fault(
                row, f"{model} is in {here!r}, but in {there!r} on line {sheet.lines[first]}. Remove one."
            )
    of_model = {model: groups[row] for model, row in first_rows.items()}
    return Families(tuple(level.title for level in levels), of_model)
