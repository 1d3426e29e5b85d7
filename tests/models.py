"""Small models that several tests share."""

import warnings

import distcpm


def simulate(model, steps=0, **options):
    """Small lattices draw advice on accuracy, which is beside the point of most tests."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!At step)", distcpm.ModelWarning)
        simulation = distcpm.Simulation({"seed": 1, **model}, **options)
    simulation.advance(steps)
    return simulation


def box(shape, periodic=False, **tables):
    flags = [periodic] * len(shape) if isinstance(periodic, bool) else periodic
    return {"lattice": {"shape": shape, "periodic": flags}, **tables}


def sphere(kind, center, radius):
    return {"shape": "sphere", "type": kind, "center": center, "radius": radius}


def everything(shape, periodic):
    """Flow, walls, cells that live, and chemicals that do all that chemicals can. The long axis is x."""
    dim, middle = len(shape), [n / 2 for n in shape[1:]]
    along = [1.0] + [0.0] * (dim - 1)
    return box(
        shape,
        periodic,
        walls=[
            {
                "shape": "box",
                "min": [0] * dim,
                "max": [shape[0], 1, *shape[2:]],
                "velocity": [0.03 * x for x in along],
            }
        ],
        fluid={"particle_volume": 27, "force": [0.1 * x for x in along], "equilibration_steps": 5},
        types={
            "grower": {
                "growth_rate": 4.0 if dim == 3 else 1.5,
                "division_volume": 160 if dim == 3 else 50,
                "death_rate": 0.004,
                "secretion": {"signal": 0.01},
            },
            "hunter": {
                "chemotaxis": {"signal": 20.0},
                "uptake": {"food": 0.05},
                "force": [-0.3 * x for x in along],
            },
            "doomed": {"death_rate": 0.2},
            "post": {"frozen": True},
        },
        contact={"grower": {"grower": 0.2}},
        cells=[
            sphere("grower", [0.5 if periodic[0] else 4, *middle], 3.2),
            sphere("hunter", [shape[0] / 2, *middle], 4.6),
            sphere("doomed", [shape[0] * 0.75, *middle], 3.6),
            sphere("post", [shape[0] / 4, *middle], 2),
        ],
        chemicals={
            "signal": {"diffusivity": 0.2, "decay": 0.01, "reaction": "0.02 * food * (1 - tanh(signal))"},
            "food": {
                "diffusivity": 2.0,
                "initial": 0.5,
                "initial_noise": 0.2,
                "boundary": {"walls": 1.0},
                "sources": [
                    {
                        "shape": "point",
                        "at": [3] * dim,
                        "concentration": 3.0,
                        "hold": True,
                        "velocity": [0.4 * x for x in along],
                    },
                    {
                        "shape": "sphere",
                        "center": [shape[0] - 4, *middle],
                        "radius": 4,
                        "concentration": 2.0,
                        "start": 3,
                        "every": 7,
                    },
                ],
            },
        },
    )


def device(shape):
    """Inlets on two edges, one of them pulsing, an outlet, and cells that enter, bind, divide and leave."""
    dim, (length, width) = len(shape), shape[:2]
    middle = [n / 2 for n in shape[2:]]
    return box(
        shape,
        [False, False, True][:dim],
        walls=[{"shape": "box", "min": [0] * dim, "max": [length, 1, *shape[2:]]}],
        fluid={"particle_volume": 27 if dim == 3 else 16, "equilibration_steps": 5},
        openings=[
            {
                "edge": "x_min",
                "speed": "0.05 + 0.02 * (t > 20)",
                "concentration": {"dye": "1 + t / 50"},
                "cells": {"a": 0.04},
            },
            {
                "edge": "y_max",
                "min": [length / 2, 0, 0][:dim],
                "max": [length / 2 + 9, *shape[1:]],
                "speed": -0.04,
            },
            {"edge": "x_max", "pressure": 3},
        ],
        types={
            "a": {"target_volume": 120 if dim == 3 else 50},
            "b": {"growth_rate": 2, "division_volume": 130 if dim == 3 else 50},
            "post": {"frozen": True},
        },
        cells=[
            sphere("a", [length - 2, width / 2, *middle], 3.5),
            sphere("b", [length / 2, 4, *middle], 3),
            sphere("a", [length / 2 + 7, 4, *middle], 3),
            sphere("post", [length * 0.7, width - 1, *middle], 3),
        ],
        bonds=[
            {"between": ["wall", "a"], "on_rate": 0.02, "off_rate": 0.01, "bell_force": 20, "stiffness": 5},
            {"between": ["a", "b"], "on_rate": 0.05, "stiffness": 3},
        ],
        chemicals={"dye": {"diffusivity": 0.1, "initial": 0.5}},
    )
