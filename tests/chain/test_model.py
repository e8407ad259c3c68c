import msgspec
import numpy as np
import pytest

from rainhop.chain.methods.features import LEVELS
from rainhop.chain.methods.learned import HIDDEN_UNIT, MODEL_PATH, Model, Network

MODEL = msgspec.json.decode(MODEL_PATH.read_bytes(), type=Model)


def test_every_sum_is_exact_in_single_precision():
    """Or else the order of summing, which varies with the block size, would show in the results."""
    hidden = np.abs(MODEL.hidden_weights).sum(axis=1) * LEVELS + np.abs(MODEL.hidden_bias)
    assert hidden.max() < 2**24
    assert np.abs(MODEL.output_weights) @ np.ceil(hidden / HIDDEN_UNIT) < 2**24


def test_a_model_for_other_features_is_refused():
    with pytest.raises(ValueError, match="another version"):
        Network(msgspec.structs.replace(MODEL, features=MODEL.features[::-1]))
