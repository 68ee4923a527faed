"""Filming episodes as a GIF or a video."""

import math
import shutil
import tempfile
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from PIL import Image

from neat_rl_envs._files import replacing

_CODECS = {".mp4": "libx264", ".webm": "libvpx-vp9"}
# Pillow holds a whole GIF in memory, and viewers slow down GIFs with a high frame rate.
_MOST_GIF_PIXELS = 200_000_000
_MOST_GIF_FPS = 25


class Recorder(gymnasium.Wrapper):
    """Films an environment whose render mode is `rgb_array`. Nothing reaches `path` before `save`."""

    def __init__(self, env: gymnasium.Env, path: Path) -> None:
        super().__init__(env)
        self._path, self._suffix = path, path.suffix.lower()
        if self._suffix not in (".gif", *_CODECS):
            raise ValueError(f"Cannot tell a format from {path.name!r}. End the name in .gif, .mp4 or .webm.")
        fps = float(env.metadata.get("render_fps") or 30)
        self._stride = math.ceil(fps / _MOST_GIF_FPS) if self._suffix == ".gif" else 1
        self._fps = fps / self._stride
        self._folder = tempfile.TemporaryDirectory()
        self._draft = Path(self._folder.name, f"draft{self._suffix}")
        self._size: tuple[int, int] | None = None
        self._stills: list[Image.Image] = []
        self._encoder: Any = None
        self._steps = self._frames = 0
        self._is_full = False

    def reset(self, **kwargs: Any) -> Any:
        result = self.env.reset(**kwargs)
        self._steps = 0
        self._film()
        return result

    def step(self, action: Any) -> Any:
        result = self.env.step(action)
        self._steps += 1
        if self._steps % self._stride == 0 or result[2] or result[3]:
            self._film()
        return result

    def save(self) -> str:
        """Write the file, and say what it holds."""
        with replacing(self._path) as file:
            if self._encoder is None:
                first, *rest = self._stills
                duration = 10 * round(100 / self._fps)
                first.save(
                    file, "GIF", save_all=True, append_images=rest, duration=duration, loop=0, optimize=False
                )
            else:
                self._encoder.close()
                with self._draft.open("rb") as draft:
                    shutil.copyfileobj(draft, file)
        cut = "; cut short, as a GIF holds no more: use .mp4" if self._is_full else ""
        return f"{self._frames / self._fps:.1f} s{cut}"

    def close(self) -> None:
        if self._encoder is not None:
            self._encoder.close()
        self._folder.cleanup()
        super().close()

    def _film(self) -> None:
        self._is_full = len(self._stills) * math.prod(self._size or ()) > _MOST_GIF_PIXELS
        if self._is_full:
            return
        pixels = self.env.render()
        if not isinstance(pixels, np.ndarray):
            raise ValueError("The environment cannot be recorded: its render() returned no picture")
        frame = Image.fromarray(pixels.astype(np.uint8)).convert("RGB")
        self._size = self._size or frame.size
        frame = frame if frame.size == self._size else frame.resize(self._size)
        self._frames += 1
        if self._suffix == ".gif":
            self._stills.append(frame.quantize(method=Image.Quantize.FASTOCTREE))
        else:
            self._encoder = self._encoder or self._start_encoder()
            self._encoder.send(frame.tobytes())

    def _start_encoder(self) -> Any:
        try:
            import imageio_ffmpeg
        except ImportError as error:
            raise ImportError(
                f"Recording {self._suffix} needs a package: pip install imageio-ffmpeg. A .gif needs none."
            ) from error
        encoder = imageio_ffmpeg.write_frames(
            str(self._draft),
            self._size,
            fps=self._fps,
            codec=_CODECS[self._suffix],
            macro_block_size=1,
            output_params=["-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2"],  # The codecs need even sides.
            ffmpeg_log_level="error",
        )
        encoder.send(None)
        return encoder
