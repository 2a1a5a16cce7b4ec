import gc
import io
import weakref

import numpy as np
import pytest

from core.server import replies


def sent(*values):
    return io.BufferedReader(io.BytesIO(b"".join(part for value in values for part in replies.packed(value))))


def large(seed):
    return np.random.default_rng(seed).random((300, 300))


def test_replies_arrive_whole_and_in_order():
    frozen = large(1)
    frozen.flags.writeable = False
    arrays = [large(0), frozen, np.asfortranarray(large(2)), large(3)[::2], np.arange(5), large(0).view(np.int32)]
    stream = sent(arrays, "next")
    for came, went in zip(replies.read(stream), arrays, strict=True):
        assert np.array_equal(came, went)
        assert (came.dtype, came.flags.writeable) == (went.dtype, went.flags.writeable)
    assert replies.read(stream) == "next"


def test_equal_arrays_are_held_once_and_only_while_a_result_needs_them():
    other = large(4)
    other[-1, -1] += 1
    stream = sent(large(4), large(4), other)
    first, same, differing = (replies.read(stream) for _ in range(3))
    assert np.shares_memory(first, same)
    assert np.array_equal(differing, other)

    owner = first
    while isinstance(owner.base, np.ndarray):
        owner = owner.base
    is_alive = weakref.ref(owner)
    del first, same, owner
    gc.collect()
    assert is_alive() is None


def test_a_reply_that_is_cut_short_is_not_kept():
    whole = sent(large(5)).read()
    with pytest.raises(EOFError):
        replies.read(io.BufferedReader(io.BytesIO(whole[:-1])))
    assert np.array_equal(replies.read(sent(large(5))), large(5))
