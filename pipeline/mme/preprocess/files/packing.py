"""How stored numbers become values: packing, fill values, flags and valid ranges (CF 2.5, 8.1)."""

from typing import Any

import netCDF4
import numpy as np

from mme.arrays import Array
from mme.preprocess.files.netcdf import attribute


def _numbers(variable: Any, name: str) -> Array:
    """A numeric attribute, which some files give as text."""
    if name not in variable.ncattrs():
        return np.zeros(0)
    value = variable.getncattr(name)
    try:
        if isinstance(value, str):
            value = [float(part.rstrip("fFbBsS") or "x") for part in value.replace(",", " ").split()]
        return np.atleast_1d(value)
    except ValueError:
        return np.zeros(0)


class Packing:
    def __init__(self, variable: Any, *, ranged: bool = True) -> None:
        """Without ``ranged``, the valid range is ignored."""
        stored = np.dtype(variable.dtype).newbyteorder("=")
        self.unsigned = attribute(variable, "_Unsigned").lower() == "true" and stored.kind == "i"
        self.dtype = np.dtype(f"u{stored.itemsize}") if self.unsigned else stored
        self.scale, self.offset = _numbers(variable, "scale_factor")[:1], _numbers(variable, "add_offset")[:1]
        self.packed = bool(stored.kind != "f" or self.scale.size or self.offset.size)
        declared = [*_numbers(variable, "_FillValue"), *_numbers(variable, "missing_value")]
        if "_FillValue" not in variable.ncattrs() and stored.itemsize > 1 and not self.unsigned:
            declared.append(netCDF4.default_fillvals[stored.str[1:]])
        # Beside a quantity, flags mark land, lakes and gaps. A flag of 0 names a true zero.
        if self.scale.size or attribute(variable, "units"):
            declared += [flag for flag in _numbers(variable, "flag_values") if flag]
        limits = np.finfo(self.dtype) if stored.kind == "f" else np.iinfo(self.dtype)
        fills = map(self._as_stored, declared)
        self.fills = sorted(
            {self.dtype.type(v) for v in fills if float(limits.min) <= float(v) <= float(limits.max)}
        )
        both, least, most = (_numbers(variable, name) for name in ("valid_range", "valid_min", "valid_max"))
        low, high = (*both[:1], *least, -np.inf)[0], (*both[1:], *most, np.inf)[0]
        # NCEP gives the valid range of packed integers in unpacked units.
        kinds = {limit.dtype.kind == "f" for limit in (both, least, most) if limit.size}
        self.range_is_packed = kinds == {stored.kind == "f"}
        if self.range_is_packed and high < 0:
            low, high = self._as_stored(low), self._as_stored(high)
        self.valid = (low, high) if ranged and kinds else None

    def _as_stored(self, number: Any) -> Any:
        """Unsigned data often has its attributes in the signed type of the same size."""
        size = 256**self.dtype.itemsize
        return int(number) + size if self.dtype.kind == "u" and -size / 2 <= float(number) < 0 else number

    def spares(self, low: float, high: float) -> bool:
        """Whether stored numbers within these limits are values already."""
        least, most = self.valid or (-np.inf, np.inf)
        return (
            not self.packed and least <= low <= high <= most and not any(low <= v <= high for v in self.fills)
        )

    def unpack(self, raw: Array, user_fills: tuple[float, ...] = ()) -> Array:
        """Floating-point values, with NaN for whatever is missing. ``raw`` may be overwritten."""
        raw = raw.view(raw.dtype.str.replace("i", "u")) if self.unsigned else raw
        values = raw.astype(float if self.packed else self.dtype, copy=not raw.flags.writeable)
        for fill in self.fills:
            if (missing := raw == fill).any():
                values[missing] = np.nan
        if self.range_is_packed:
            self._mask_invalid(values)
        if self.scale.size:
            values *= float(self.scale[0])
        if self.offset.size:
            values += float(self.offset[0])
        if not self.range_is_packed:
            self._mask_invalid(values)
        for fill in user_fills:
            near = np.isclose(values, np.float64(fill), rtol=1e-6, atol=0)
            values[near | (raw == np.float64(fill)) if self.packed else near] = np.nan
        return values

    def _mask_invalid(self, values: Array) -> None:
        if self.valid is not None:
            values[(values < self.valid[0]) | (values > self.valid[1])] = np.nan
