"""The loop through equally likely maps."""

import shutil
import subprocess

import numpy as np
import pytest
from figure_studies import study
from PIL import Image

import mme
from mme.errors import MmeError
from mme.figures.animation import Animation
from mme.figures.catalogue import our_style
from mme.figures.inputs import Inputs
from mme.worlds.shared import Loop


def test_every_frame_is_as_likely_as_any_other_and_the_loop_closes():
    weights = Loop(tuple(map(str, range(1500))), 0).weights(108)
    np.testing.assert_allclose(weights.std(axis=1), 1, atol=0.07)
    steps = (weights - np.roll(weights, 1, axis=0)).std(axis=1)
    assert steps.max() < 0.2 and steps.max() < 1.2 * steps.min()
    assert abs(np.corrcoef(weights[0], weights[12])[0, 1]) < 0.1


def test_a_frame_is_what_matplotlib_draws_for_its_map():
    with our_style():
        animation = Animation(Inputs([study().posterior]), frames=3)
        *_, last = animation.frames(60)
        axes = animation.figure.axes[0]
        axes.collections[0].set_array(animation.frame.spread(animation.maps[-1]))
        axes.set_title(animation.titles[-1], pad=14)
        animation.figure.canvas.draw()
    drawn = np.array(animation.figure.canvas.buffer_rgba())[..., :3].astype(int)
    assert np.abs(drawn - np.array(last)).max() <= 8


def test_a_gif_loops_for_ever(run, steps, tmp_path):
    run("plot", steps / "posterior.nc", "--dpi", 40, "-o", tmp_path / "loop.gif")
    with Image.open(tmp_path / "loop.gif") as gif:
        assert gif.info["loop"] == 0 and gif.n_frames > 100


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
def test_an_mp4_has_every_frame(tmp_path):
    mme.plot(study().posterior, output=tmp_path / "loop.mp4", dpi=41)
    command = ["ffmpeg", "-v", "error", "-i", tmp_path / "loop.mp4", "-f", "framecrc", "-"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert sum(not line.startswith("#") for line in lines) == 108


def test_what_cannot_move_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    for posterior, name, options, message in (
        (study((2,)).posterior, "a.gif", {}, "needs a posterior on a grid"),
        (study().posterior.drop_vars("loading"), "a.gif", {}, "from the default method"),
        (study().posterior, "a.gif", {"figure": "fan"}, "only the worlds figure moves"),
        (study().posterior, "a.mp4", {}, "needs the program ffmpeg"),
    ):
        with pytest.raises(MmeError, match=message):
            mme.plot(posterior, output=tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
