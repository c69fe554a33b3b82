"""The bound on the memory of requests, as the system counts it."""

from functools import partial

import pytest
from request_memory import large_bodies, peak_megabytes, unread_files, unread_simulations


@pytest.mark.parametrize(
    "load", [partial(large_bodies, "0", 24), partial(unread_simulations, 24), partial(unread_files, 800)]
)
def test_requests_stay_within_their_memory(load):
    assert peak_megabytes(load) < 600
