"""The first random models. tools/random-models runs any number, and prints the ones that fail."""

import pytest

from tools.random_models.trial import findings


@pytest.mark.parametrize("seed", range(20))
def test_a_random_model_keeps_every_rule(seed):
    assert findings(seed) == []


@pytest.mark.mpi
@pytest.mark.parametrize("seed", range(40, 48))
def test_a_random_model_has_the_bits_of_one_rank(seed):
    assert findings(seed) == []
