"""Batch as a container; solving with one is tested elsewhere."""

import pickle

import numpy as np
import pytest
import thetastep as ts


def test_a_batch_is_an_immutable_copy():
    source = np.array([1.0, 2.0])
    batch = ts.Batch(source)
    source[0] = 9
    for one in (batch, pickle.loads(pickle.dumps(batch))):
        assert len(one) == 2
        assert one.values.tolist() == [1, 2]
        assert not one.values.flags.writeable
    with pytest.raises(AttributeError):
        batch.values = source


def test_masked_entries_become_nan():
    batch = ts.Batch(np.ma.array([[1, 2]], mask=[[0, 1]]))
    np.testing.assert_array_equal(batch.values, [[1, np.nan]])


@pytest.mark.parametrize("values", [1.0, [], [[]], np.zeros((2, 2, 2))])
def test_bad_shapes(values):
    with pytest.raises(ValueError, match="members"):
        ts.Batch(values)


def test_functions_are_refused_with_the_cure():
    with pytest.raises(TypeError, match="Sample each"):
        ts.Batch([np.sin, np.cos])


def test_repr():
    assert repr(ts.Batch([1, 2.5])) == "Batch([1, 2.5])"
    assert repr(ts.Batch(np.eye(50))) == "Batch(50 members of 50 values, 0 to 1)"
