import pickle
import re

import numpy as np
import pytest
import torch

from ehsched import InputError, Instance

GOOD = {"gain": [[1.0, 4.0], [9.0, 0.01]], "harvest": [[0, 1], [2, 3]], "initial_energy": 1}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": [[1, np.nan], [1, 1]]}, "gain[0, 1]: must be a finite number"),
        ({"gain": [[1, -70], [1, 1]]}, "dB"),
        ({"gain": [1, 2]}, "gain: must have shape"),
        ({"gain": [[1, 2], [3]]}, "gain: its rows differ"),
        ({"gain": [[1j, 1], [1, 1]]}, "gain: must be real"),
        ({"gain": [["1", 1], [1, 1]]}, "gain: must hold numbers"),
        ({"harvest": [[1, 1], [-1, 1]]}, "harvest[1, 0]: must not be negative"),
        ({"harvest": [[1, 1]]}, "harvest: has shape (1, 2)"),
        ({"initial_energy": [1, 2, 3]}, "initial_energy: must be one number, or"),
        ({"noise_power": 0}, "noise_power: must be above zero"),
        ({"slot_length": np.inf}, "slot_length: must be a finite"),
        ({"allow_idle": "no"}, "allow_idle: must be true or false"),
        ({"capacity": 0.5}, "initial_energy[0]: 1 J is above the capacity"),
        ({"user_names": ["a", "a"]}, "user_names: needs 2 distinct"),
    ],
)
def test_bad_values_are_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Instance(**GOOD | change)


def test_lists_arrays_and_tensors_are_equal():
    gain = torch.tensor(GOOD["gain"], dtype=torch.float64, requires_grad=True)
    assert Instance(gain, np.array(GOOD["harvest"]), [1, 1]) == Instance(**GOOD)


def test_is_immutable_and_keeps_its_own_copy():
    gain = np.array(GOOD["gain"])
    instance = pickle.loads(pickle.dumps(Instance(**GOOD | {"gain": gain})))
    gain[0, 0] = 5
    assert instance.gain[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        instance.gain[0, 0] = 2
    with pytest.raises(AttributeError):
        instance.noise_power = 2


def test_robust_gain_is_zero_inside_the_error():
    robust = Instance(**GOOD, csi_error=0.5).robust_gain
    np.testing.assert_allclose(robust, [[0.25, 2.25], [6.25, 0.0]])
