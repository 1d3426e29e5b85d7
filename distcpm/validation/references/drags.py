"""Published solutions for solid bodies in Stokes flow."""

import math

# By solid fraction: the force on one body over 6 pi eta a U, where U is the flow per total area.
# A. A. Zick and G. M. Homsy, J. Fluid Mech. 115, 13 (1982), for a simple cubic array.
SPHERE_ARRAYS = {0.027: 2.008, 0.125: 4.292, 0.343: 15.4}
# The force per length over eta U. A. S. Sangani and A. Acrivos, Int. J. Multiphase Flow 8, 193 (1982).
CYLINDER_ARRAYS = {0.1: 24.83, 0.3: 102.90, 0.5: 532.55}
# The force on a sphere that is held against a wall, over 6 pi eta a^2 x the shear rate.
# A. J. Goldman, R. G. Cox and H. Brenner, Chem. Eng. Sci. 22, 653 (1967).
ON_A_WALL = 1.7005


def radius_of(volume: float, dim: int) -> float:
    return float(volume / (math.pi if dim == 2 else 4 * math.pi / 3)) ** (1 / dim)


def drag_in_tube(ratio: float) -> float:
    """Over Stokes's, on a sphere of this part of a closed tube's radius (Haberman and Sayre, 1958)."""
    series = 1 - 2.1050 * ratio + 2.0865 * ratio**3 - 1.7068 * ratio**5 + 0.72603 * ratio**6
    return (1 - 0.75857 * ratio**5) / series


def tumbling_rate(aspect_ratio: float) -> float:
    """An ellipse's or a spheroid's mean rate of turning, over the shear rate (Jeffery, 1922)."""
    return 1 / (aspect_ratio + 1 / aspect_ratio)
