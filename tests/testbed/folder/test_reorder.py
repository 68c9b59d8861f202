"""Copies that end in any order are put back into the order of their jobs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dispatcher.rows import COPY, DECISION
from testbed.folder.reorder import ARRIVED, Entries, ReorderBuffer

JOBS = 6


@given(st.data(), st.sampled_from([1, 3, 5000]), st.booleans())
def test_copies_come_in_order_whether_their_numbers_are_dense_sparse_or_repeated(
    data, highest, unique
):
    pair = st.tuples(st.integers(0, JOBS - 1), st.integers(0, highest))
    pairs = data.draw(st.lists(pair, max_size=30, unique=unique))
    arrivals, copies = np.zeros(JOBS, ARRIVED), np.zeros(len(pairs), COPY)
    arrivals["job"] = range(JOBS)
    copies["job"], copies["copy"] = [job for job, _ in pairs], [copy for _, copy in pairs]
    copies["server"] = range(len(pairs))
    buffer = ReorderBuffer()
    buffer.add(Entries(arrivals, np.zeros(0, DECISION), copies))
    with buffer.settling(JOBS) as settled:
        found = settled.copies[["job", "copy", "server"]].tolist()
    assert found == sorted((*each, index) for index, each in enumerate(pairs))
