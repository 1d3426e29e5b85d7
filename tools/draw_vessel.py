"""Draw distcpm/examples/vessel.tif: a trunk that forks into two unequal branches, which join again."""

from pathlib import Path

import numpy as np
import tifffile

TRUNK_RADIUS = 12
BRANCHES = [(19, 10.5), (-21, 8)]  # how far each swings out in y, and its radius there

z, y, x = np.indices((28, 68, 160)) + 0.5
forked = np.sin(np.pi / 2 * np.clip((62 - np.abs(x - 84)) / 44, 0, 1)) ** 2
lumen = np.zeros(x.shape, bool)
for swing, radius in BRANCHES:
    lumen |= np.hypot(y - 33 - swing * forked, z - 14) < TRUNK_RADIUS + (radius - TRUNK_RADIUS) * forked
target = Path(__file__).parent.parent / "distcpm" / "examples" / "vessel.tif"
tifffile.imwrite(target, lumen.astype(np.uint8), compression="zlib")
