"""Frames of the reading environments, as terminal text or pixels."""

from functools import cache
from typing import Any

import numpy as np

from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.reading.scene import Scene

# Frames keep one size for video recorders, so a long sentence scrolls.
COLUMNS = 96
CELL_WIDTH, MARGIN, HEIGHT = 12, 16, 112
PAPER, INK, UNREAD, ATTENTION, EYE, PLAN = "white", "#1a1a1a", "#9a9a9a", "#ffe699", "#d55e00", "#0072b2"


def check_drawable(sentence: Sentence) -> None:
    if sentence.is_right_to_left:
        raise ValueError("right-to-left text cannot be drawn, as its letters would be in the wrong order")


def render_scene(scene: Scene, mode: str | None) -> str | np.ndarray | None:
    if mode is None:
        return None
    check_drawable(scene.sentence)
    if scene.sentence.line_breaks:
        scene = _fixated_line(scene)
    first = min(max(scene.eye - COLUMNS // 2, 0), max(len(scene.sentence.text) - COLUMNS, 0))
    return _as_text(scene, first) if mode == "ansi" else _as_pixels(scene, first)


def _fixated_line(scene: Scene) -> Scene:
    whole = scene.sentence
    line = whole.places[scene.eye][1]
    first, stop = (0, *whole.line_breaks, len(whole.words))[line : line + 2]
    shown, start = Sentence(whole.words[first:stop]), whole.starts[first]
    on_line = scene.target is not None and whole.places[scene.target][1] == line
    return Scene(
        shown,
        max(scene.eye - start, 0),
        tuple(word - first for word in scene.attended if first <= word < stop),
        scene.identified[first:stop],
        scene.ticks_to_saccade,
        (scene.target or 0) - start if on_line else None,
    )


def _as_text(scene: Scene, first: int) -> str:
    """The eye (v) and its target (*) above the sentence; identified (-) and attended (^) words below."""
    sentence = scene.sentence
    above, below = [" "] * len(sentence.text), [" "] * len(sentence.text)
    if scene.target is not None:
        low, high = sorted((scene.eye, scene.target))
        above[low:high] = "." * (high - low)
        above[scene.target] = "*"
    above[scene.eye] = "v"
    for word, letters in enumerate(sentence.letters):
        mark = "^" if word in scene.attended else "-" if scene.identified[word] else " "
        below[letters.start : letters.stop] = mark * len(letters)
    return "".join(
        "".join(row[first : first + COLUMNS]).rstrip() + "\n" for row in (above, sentence.text, below)
    )


def _as_pixels(scene: Scene, first: int) -> np.ndarray:
    from PIL import Image, ImageDraw

    def x(position: float) -> float:
        return MARGIN + (position - first + 0.5) * CELL_WIDTH

    image = Image.new("RGB", (COLUMNS * CELL_WIDTH + 2 * MARGIN, HEIGHT), PAPER)
    draw = ImageDraw.Draw(image)
    sentence = scene.sentence
    for word in scene.attended:
        letters = sentence.letters[word]
        draw.rounded_rectangle((x(letters.start - 0.7), 58, x(letters.stop - 0.3), 90), 5, ATTENTION)
    for position, character in enumerate(sentence.text[first : first + COLUMNS], first):
        colour = INK if scene.identified[sentence.word_at[position]] else UNREAD
        draw.text((x(position), 81), character, colour, _font(), anchor="ms")
    eye = x(scene.eye)
    if scene.target is not None:
        target = x(scene.target)
        draw.arc((min(eye, target), 18, max(eye, target), 62), 180, 360, PLAN, 2)
        draw.ellipse((target - 5, 40, target + 5, 50), outline=PLAN, width=2)
    draw.polygon([(eye - 8, 38), (eye + 8, 38), (eye, 55)], EYE)
    return np.array(image)


@cache
def _font() -> Any:
    from importlib.util import find_spec
    from pathlib import Path

    from PIL import ImageFont

    # Matplotlib ships a monospaced font with wide coverage; Pillow's own has neither quality.
    matplotlib = find_spec("matplotlib")
    if matplotlib and matplotlib.origin:
        path = Path(matplotlib.origin).parent / "mpl-data/fonts/ttf/DejaVuSansMono.ttf"
        if path.exists():
            return ImageFont.truetype(path, 20)
    return ImageFont.load_default(18)
