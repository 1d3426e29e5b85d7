"""Draw the label image of the example `consuming_sphere`: a ball of radius 18, cut into about 200 cells."""

from pathlib import Path

import numpy as np
import tifffile
from scipy.cluster.vq import kmeans2

inside = np.linalg.norm(np.indices((62,) * 3) + 0.5 - 31, axis=0) <= 18
labels = np.zeros(inside.shape, np.uint8)
labels[inside] = 1 + kmeans2(np.argwhere(inside).astype(float), 200, iter=30, minit="points", seed=1)[1]
tifffile.imwrite(
    Path(__file__).parent.parent / "distcpm/examples/ball_of_cells.tif", labels, compression="zlib"
)
