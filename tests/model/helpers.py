import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from distcpm.errors import InputError
from distcpm.model import Layout, load_model

# Listed, because hypothesis takes seconds to build its tables of all Unicode.
LETTERS = 'ax01 .-#"\\\n\t\0é²٣β細\xa0\u2028'


def quick(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


def tables(shape=(12, 10), periodic=False, **more):
    return {"seed": 1, "lattice": {"shape": shape, "periodic": periodic}, "types": {"a": {}, "b": {}}} | more


def layout_of(shape=(12, 10), periodic=False, **more):
    return Layout(load_model(tables(shape, periodic, **more)))


def painted(layout):
    return layout.paint(0, max(layout.model.lattice.shape))


def painted_plane_by_plane(layout):
    planes = [layout.paint(plane, plane + 1) for plane in range(max(layout.model.lattice.shape))]
    return np.concatenate(planes, axis=layout.model.slab_axis)


def refusal(source, overrides=()):
    with pytest.raises(InputError) as caught:
        load_model(source, overrides)
    return str(caught.value)
