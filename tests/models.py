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


def perfusion(shape, method):
    """Fast and slow chemicals, in and round cells that follow every kind of rule.

    With no `method`, no fluid.
    """
    dim, middle = len(shape), [n / 2 for n in shape[1:]]
    speed = 30 if method == "steady" else 0.04
    flow = {
        "fluid": {"method": method, "particle_volume": 27 if dim == 3 else 16, "equilibration_steps": 5},
        "openings": [
            {"edge": "x_min", "speed": speed, "concentration": {"oxygen": 1}},
            {"edge": "x_max", "pressure": 0},
        ],
    }
    stress = "shear_stress / (1 + shear_stress)" if method else "0"
    return box(
        shape,
        [False, False, True][:dim],
        walls=[{"shape": "box", "max": [shape[0], 1, *shape[2:]]}],
        types={
            "a": {
                "diffusivity": {"oxygen": 900},
                "reaction": {"oxygen": "-20 * oxygen / (0.1 + oxygen)"},
                "secretion": {"signal": "0.01 * (1 + sin(phase))"},
                "growth_rate": f"{dim} * oxygen / (0.2 + oxygen)",
                "division_rate": f"0.3 * (volume > {110 if dim == 3 else 45})",
                "division_rule": "random",
                "daughters": ["a", "b"],
                "death_rate": "0.002 * neighbours",
                "variables": {
                    "phase": {"initial": "6 * random", "rate": "0.1 + 0.05 * sin(mean(phase) - phase)"}
                },
            },
            "b": {
                "uptake": {"signal": "0.1 + contact(a) / 100"},
                "chemotaxis": {"signal": 3},
                "force": ["0.1 * cos(age / 9)", 0, 0][:dim],
                "lambda_volume": "1 + signal",
                "becomes": {"post": 0.02, "doomed": 0.02},
                "variables": {"wear": {"rate": stress}},
            },
            "doomed": {"target_volume": "max(0, volume - 6)"},
            "post": {
                "frozen": True,
                "diffusivity": {"signal": 0.1},
                "becomes": {"b": "0.1 * (wear > 0.5)"},
                "variables": {"wear": {"rate": stress}},
            },
        },
        contact={"medium": {"a": 0.5, "b": 0.5}},
        cells=[
            sphere(name, [shape[0] * part, *middle], 3.2)
            for name, part in (("a", 0.25), ("a", 0.4), ("b", 0.55), ("post", 0.8))
        ],
        chemicals={
            "oxygen": {"diffusivity": 2000, "initial": "1 - x / 100", "boundary": {"walls": 1}, "decay": 0.1},
            "signal": {
                "diffusivity": 40 if method == "steady" else 0.3,
                "flux": {"y_max": 0.001},
                "sources": [
                    {
                        "shape": "point",
                        "at": [3] * dim,
                        "concentration": 1,
                        "hold": True,
                        "velocity": [0.4, 0, 0][:dim],
                    }
                ],
            },
        },
        **(flow if method else {}),
    )


def motile(shape, periodic, **changes):
    """Cells that crawl, persist, stretch, link and follow chemicals copy by copy. No fluid."""
    dim = len(shape)
    size = {"target_volume": 4**dim, "target_length": 7, "lambda_length": 0.8}
    return (
        box(
            shape,
            periodic,
            temperature=6,
            energy_offset=-0.5,
            potts={"copy_order": 2, "contact_order": 2},
            types={
                "a": size
                | {"lambda_act": 40, "max_act": 6, "connected": "block", "temperature": 9, "max_links": 3}
                | {"copy_chemotaxis": {"u": {"strength": 30, "saturation": 0.7}, "v": -4}},
                "b": size
                | {"lambda_persistence": 6, "persistence_steps": 3, "external_potential": [-2, 1, 0.5][:dim]}
                | {"copy_chemotaxis": {"u": {"strength": 9, "log_scaled": 0.3, "towards": ["medium", "a"]}}}
                | ({"target_width": 3} if dim == 3 else {}),
                "c": {"copy_chemotaxis": {"v": {"strength": 5, "linear_saturation": 2}}, "connected": False},
            },
            contact={name: {"medium": 2, "a": 3, "b": 3, "c": 3} for name in "abc"},
            cells=[
                {"shape": "grid", "edge": 4, "types": ["a", "b", "a", "c"], "max": [shape[0], 9, 8][:dim]}
            ],
            links=[
                {"between": ["a", "b"], "lambda_distance": 3, "target_distance": 6, "max_distance": 7.5}
                | {"activation_energy": -9, "max_per_cell": 2, "order": 2},
                {"between": ["a", "a"], "lambda_distance": 1, "target_distance": 3, "activation_energy": -4},
            ],
            chemicals={
                "u": {"diffusivity": 0.1, "initial": "1 + sin(x / 3) * cos(y / 2)"},
                "v": {
                    "diffusivity": 0.3,
                    "initial": "x * y / 50",
                    "periodic": [
                        not wraps for wraps in ([periodic] * dim if isinstance(periodic, bool) else periodic)
                    ],
                    "reaction": "0.01 * u",
                    "euler": {
                        "steps": 3,
                        "secretion": {"a": 0.02},
                        "uptake": {"medium": {"rate": 0.1, "max": 0.05}},
                        "on_contact": {"b": {"a": 0.03}},
                        "decay": {"c": 0.1},
                    },
                },
            },
        )
        | changes
    )
