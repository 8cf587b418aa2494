"""Generated scenes, and a camera to shoot them with. Levels are on the scale 0 to 255."""

from functools import cache

import cv2
import numpy as np
from skimage import data

from dynnorm_engine import Adapter, Settings, YuvFrame, adapt

DARK = 1 / 32
NOISE = 1.5
# The rows and the columns of pixels for each chroma sample.
SUBSAMPLINGS = {"420": (2, 2), "422": (1, 2), "444": (1, 1)}
# The weights of red and of blue in the luma.
MATRICES = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}


@cache
def photograph(name="coffee", size=(320, 208)):
    """One of scikit-image's free pictures: coffee, astronaut or chelsea."""
    picture = cv2.resize(getattr(data, name)(), size, interpolation=cv2.INTER_AREA)
    picture.flags.writeable = False
    return picture


def shoot(picture, light=DARK, rng=None, noise=NOISE):
    """What an 8-bit camera records when the scene gets the share `light` of its light."""
    rng = rng or np.random.default_rng(0)
    scale = np.asarray(light, np.float32) ** (1 / 2.2)
    signal = picture * (scale[..., None] if scale.ndim and picture.ndim == 3 else scale)
    return np.clip(np.rint(signal + noise * rng.standard_normal(signal.shape, np.float32)), 0, 255).astype(np.uint8)


def take(picture, count, light=DARK):
    rng = np.random.default_rng(1)
    return [shoot(picture, light, rng) for _ in range(count)]


def tiled(size=64):
    """The paper's test: four quadrants of one picture, each with a contrast of its own."""
    grey, half = luma(photograph("astronaut", (size, size))).astype(np.float64), size // 2
    for (top, left), white in {(0, 0): 1, (0, half): 0.24615, (half, 0): 0.04385, (half, half): 0.02231}.items():
        tile = grey[top : top + half, left : left + half]
        tile[:] = white * (tile - tile.min()) / np.ptp(tile)
    return grey


def still(image, **settings):
    return adapt(image, Settings(**settings)).image


def play(frames, fps=30, **settings):
    adapter = Adapter(Settings(**settings))
    return [adapter.process(frame, timestamp=index / fps) for index, frame in enumerate(frames)]


def luma(image):
    image = image.astype(np.float32)
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def lighting(image):
    """Mean luma of 12 by 8 blocks: the picture's light without its noise."""
    return cv2.resize(luma(image), (12, 8), interpolation=cv2.INTER_AREA)


def distance(first, second):
    """Mean difference of two pictures' lighting."""
    return np.abs(lighting(first) - lighting(second)).mean()


def small(name="coffee"):
    """A picture for long clips."""
    return photograph(name, (160, 104))


def falloff(picture, darkest=-6, brightest=0):
    """Light that rises evenly, in stops, from the left of the picture to its right."""
    return np.broadcast_to(2.0 ** np.linspace(darkest, brightest, picture.shape[1]), picture.shape[:2])


def thermal(rng=None, pedestal=29_000, band=400):
    """A 16-bit sensor's picture: a narrow band on a large pedestal, with stuck pixels."""
    rng = rng or np.random.default_rng(0)
    heat = luma(small("astronaut")) / 255
    frame = (pedestal + band * heat + rng.standard_normal(heat.shape)).astype(np.uint16)
    frame[5::23, 7::31], frame[11::29, 3::37] = 65535, 0
    return frame


def radiance(stops=12):
    """Scene-linear light that spans this many stops from left to right."""
    return ((small() / 255) ** 2.2 * falloff(small(), -stops, 0)[..., None]).astype(np.float32)


def clip(frames, fps=30, **settings):
    return [result.image for result in play(frames, fps, **settings)]


def gap(first, second):
    """Mean difference of two pictures, pixel by pixel."""
    return np.abs(first.astype(np.float64) - second).mean()


def grain(image):
    """The size of the finest detail, which on a smooth subject is its noise."""
    image = image.astype(np.float32)
    return (image - cv2.blur(image, (5, 5))).std()


def chroma(image):
    """Cr and Cb, which are 0 for grey."""
    return cv2.cvtColor(image.astype(np.float32), cv2.COLOR_RGB2YCrCb)[..., 1:] - 0.5


def planes(image):
    return (image.y, image.u, image.v) if isinstance(image, YuvFrame) else (image,)


def assert_same(first, second):
    """For arrays and `YuvFrame`s."""
    for ours, theirs in zip(planes(first), planes(second), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def as_yuv(picture, subsampling="420", *, matrix="bt709", full_range=False, bits=8):
    (red, blue), (down, across), rgb = MATRICES[matrix], SUBSAMPLINGS[subsampling], picture / 255
    y = rgb @ (red, 1 - red - blue, blue)
    size = (-(-y.shape[1] // across), -(-y.shape[0] // down))
    u, v = (
        cv2.resize((rgb[..., channel] - y) / (2 - 2 * weight), size, interpolation=cv2.INTER_AREA)
        for channel, weight in ((2, blue), (0, red))
    )
    unit, top = 2 ** (bits - 8), 2**bits - 1
    black, span, chroma_span = (0, top, top) if full_range else (16 * unit, 219 * unit, 224 * unit)
    codes = (black + span * y, 128 * unit + chroma_span * u, 128 * unit + chroma_span * v)
    stored = (np.rint(plane).clip(0, top).astype(np.uint8 if bits == 8 else np.uint16) for plane in codes)
    return YuvFrame(*stored, matrix=matrix, full_range=full_range, bits=bits)
