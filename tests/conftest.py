"""Settings for all tests."""

import pytest


def pytest_collection_modifyitems(items):
    """The tests of robust fits leave a fill value unmasked on purpose."""
    for item in items:
        if item.name.startswith("test_a_fill_value_"):
            item.add_marker(pytest.mark.filterwarnings("ignore:.* looks like a marker"))
