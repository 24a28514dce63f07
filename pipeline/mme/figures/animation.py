"""Equally likely maps of the change, as a smooth loop (Chandler, Barnes and Brierley 2023, section 6.2)."""

import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mme.arrays import Array
from mme.errors import MmeError
from mme.figures.colours import Scale, make_scale, palette_for
from mme.figures.inputs import Inputs
from mme.figures.maps.frames import frame_of
from mme.figures.maps.panels import Group, Panel, map_figure, title_pad
from mme.figures.places import is_grid
from mme.figures.style import BLANK
from mme.figures.words import rounded, subject_of, units_of, with_units
from mme.worlds.areas import Areas
from mme.worlds.changes import has_worlds, world_changes
from mme.worlds.shared import Loop, Worlds

FORMATS = ("gif", "mp4")
_STILLS, _FRAMES, _MILLISECONDS = 6, 108, 100


def mappable(inputs: Inputs) -> list[xr.Dataset]:
    return [one for one in inputs.of("posterior") if is_grid(one) and has_worlds(one)]


def _maps(posterior: xr.Dataset, worlds: Worlds, count: int) -> tuple[Array, list[str], Scale]:
    """The changes (world, box), a title for each, and their scale."""
    areas, units = Areas.whole(posterior), units_of(posterior)
    maps, means = np.full((count, areas.used.size), np.nan, "float32"), np.zeros(count)
    for boxes, changes in world_changes(posterior, worlds, count, areas.used):
        maps[:, boxes], means = changes.T, means + areas.add_up(boxes, changes)[0]
    titles = [f"Area mean {rounded(mean, np.ptp(means), '+')} {units}" for mean in means]
    palette = palette_for(posterior.attrs.get("variable_kind"))
    return maps, titles, make_scale([maps[:: -(-count // 20)]], with_units("change", units), palette)


def _figure(posterior: xr.Dataset, maps: Array, titles: Sequence[str], scale: Scale) -> Figure:
    shape = posterior["cell_area"].shape
    panels = [Panel(posterior, one.reshape(shape), title) for one, title in zip(maps, titles, strict=False)]
    return map_figure(
        [Group(panels, scale)], f"equally likely changes in {subject_of(posterior)}", [posterior]
    )


def draw_worlds(inputs: Inputs) -> Figure:
    """The first draws of `simulate`, side by side."""
    posterior = mappable(inputs)[0]
    return _figure(posterior, *_maps(posterior, Worlds.of(posterior, 0), _STILLS))


class Animation:
    """``figure`` shows the first frame, and may be changed before the frames are made."""

    def __init__(self, inputs: Inputs, frames: int = _FRAMES) -> None:
        self.posterior = mappable(inputs)[0]
        self.maps, self.titles, self.scale = _maps(self.posterior, Loop.of(self.posterior, 0), frames)
        self.frame = frame_of(self.posterior)
        self.figure = _figure(self.posterior, self.maps[:1], self.titles, self.scale)

    def frames(self, dpi: float) -> Iterator[Image.Image]:
        """The mesh is drawn once, to learn which box each pixel shows. All else is laid over it."""
        figure, axes = self.figure, self.figure.axes[0]
        canvas, mesh = FigureCanvasAgg(figure), axes.collections[0]
        figure.set_dpi(dpi)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
        source, values = self.frame.source, mesh.get_array()
        mesh.set_array(((source[..., None] + 1 >> np.array([0, 8, 16])) & 255) / 255)
        canvas.get_renderer().clear()
        axes.draw_artist(mesh)
        pixels = np.array(canvas.buffer_rgba()).astype(int)
        box = np.where(pixels[..., 3] > 0, pixels[..., :3] @ [1, 1 << 8, 1 << 16] - 1, -1)
        mesh.set_array(values)

        title = axes.set_title("", pad=title_pad(self.frame))
        hidden = [mesh, figure.patch, axes.patch]
        for artist in hidden:
            artist.set_visible(False)
        canvas.draw()
        overlay = canvas.copy_from_bbox(figure.bbox)
        for artist in hidden:
            artist.set_visible(True)
        colours = self.scale.colours.with_extremes(bad=BLANK)
        for values, text in zip(self.maps, self.titles, strict=True):
            shades = colours(self.scale.norm(np.ma.masked_invalid(values)), bytes=True)
            field = np.append(np.ascontiguousarray(shades).view("uint32"), np.uint32(2**32 - 1))[box]
            canvas.restore_region(overlay)
            title.set_text(text)
            axes.draw_artist(title)
            layers = field.view("uint8").reshape(pixels.shape), np.array(canvas.buffer_rgba())
            yield Image.alpha_composite(*map(Image.fromarray, layers)).convert("RGB")
        title.set_text(self.titles[0])

    def write_gif(self, file: Path | BinaryIO, dpi: float) -> None:
        """All frames share one palette, so nothing flickers, and only the pixels that change are stored."""
        frames = self.frames(dpi)
        first = next(frames).quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        rest = (frame.quantize(palette=first, dither=Image.Dither.NONE) for frame in frames)
        first.save(file, "GIF", save_all=True, append_images=rest, duration=_MILLISECONDS, loop=0)

    def write_mp4(self, path: Path, dpi: float) -> None:
        # Players need this pixel format, and it needs an even width and height.
        command = [find_ffmpeg(), *("-y", "-v", "error", "-f", "image2pipe", "-c:v", "ppm")]
        command += ["-r", f"{1000 / _MILLISECONDS:g}", "-i", "-", "-pix_fmt", "yuv420p"]
        command += ["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-f", "mp4", f"file:{path}"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as encoder:
            assert encoder.stdin is not None
            with suppress(BrokenPipeError):
                for frame in self.frames(dpi):
                    encoder.stdin.write(b"P6 %d %d 255\n" % frame.size + frame.tobytes())
            reason = encoder.communicate()[1].decode(errors="replace").strip()
        if encoder.returncode:
            raise MmeError(f"ffmpeg could not write the film ({reason}). Name the output .gif instead.")


def find_ffmpeg() -> str:
    if (program := shutil.which("ffmpeg")) is None:
        raise MmeError(
            "An MP4 needs the program ffmpeg, which is not on the PATH. Install it, or write a .gif."
        )
    return program
