"""How the tests are shared among workers, and what they need of the process."""

import signal

import pytest


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and its children would inherit that."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share costly fixtures stay together: those of a file, and all of the export's."""
    for item in items if config.pluginmanager.hasplugin("xdist") else ():
        group = "export" if item.path.parent.name == "export" else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
