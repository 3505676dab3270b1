"""How the tests are shared among workers."""

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share costly fixtures stay together: those of a file, and all of the export's."""
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        group = "export" if item.path.parent.name == "export" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
