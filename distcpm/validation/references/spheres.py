"""Steady diffusion to a sphere, inside a bath that is held at 1."""

import numpy as np
from scipy.integrate import solve_bvp


def consuming_sphere(
    radii: np.ndarray,
    sizes: tuple[float, float],
    diffusivities: tuple[float, float],
    demand: float,
    half: float,
) -> np.ndarray:
    """It consumes demand x c / (half + c). `sizes` and `diffusivities` are its own, and then the bath's."""
    (radius, bath), (inside, outside) = sizes, diffusivities
    resistance = inside / outside * radius**2 * (1 / radius - 1 / bath)

    def slopes(_: np.ndarray, state: np.ndarray) -> np.ndarray:
        return np.stack([state[1], demand / inside * state[0] / (half + np.abs(state[0]))])

    def conditions(centre: np.ndarray, surface: np.ndarray) -> np.ndarray:
        return np.array([centre[1], surface[0] + resistance * surface[1] - 1])

    mesh, curvature = np.linspace(0, radius, 200), np.array([[0, 0], [0, -2]])
    solution = solve_bvp(
        slopes, conditions, mesh, np.stack([(mesh / radius) ** 4, 0 * mesh]), S=curvature, max_nodes=100_000
    ).sol
    beyond = 1 - (1 - solution(radius)[0]) * (1 / np.maximum(radii, radius) - 1 / bath) / (
        1 / radius - 1 / bath
    )
    return np.where(radii < radius, solution(np.minimum(radii, radius))[0], beyond)


def uptake_of_sphere(radius: float, bath: float, diffusivity: float, permeability: float) -> float:
    """The amount per unit of time, through an impermeable sphere's surface."""
    return 4 * np.pi / ((1 / radius - 1 / bath) / diffusivity + 1 / (permeability * radius**2))
