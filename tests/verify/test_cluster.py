"""Real Dask worker processes, which these tests start on loopback."""

import os
import signal
import sys

import psutil
import pytest

from pbcbf_fast.errors import InvalidValueError, SetupError
from pbcbf_fast.scenarios import stall
from pbcbf_fast.verify import Campaign, local_cluster


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as started:
        yield started


@pytest.fixture(scope="module")
def campaign():
    return Campaign(stall(), seconds=1.0, parameter_error=0.2, gust=0.5, noise=1e-4)


@pytest.fixture(scope="module")
def local(campaign):
    return campaign.run(600)


def test_the_cluster_listens_on_loopback_only(client):
    owners = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [one for pid in owners for one in psutil.Process(pid).net_connections()]
    assert len(set(owners)) == 3
    assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_two_workers_give_the_local_result(client, campaign, local):
    assert local.violations > 0
    assert campaign.run(600, client=client) == local
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_a_users_functions_reach_the_workers(client, cart):
    campaign = Campaign(cart(fields={"valid": lambda x, p: 1.0 - x[1]}), undeclared_delay=3)
    assert campaign.run(100, client=client) == campaign.run(100)


def test_a_workers_error_arrives_as_itself(client, cart):
    with pytest.raises(InvalidValueError, match="no start qualifies"):
        Campaign(cart(fields={"region": ([-2, 0], [-1, 1])})).run(2, client=client)


def test_a_worker_killed_midway_changes_nothing(client, campaign, local):
    victim, killed_at = next(iter(client.run(os.getpid).values())), []

    def kill(done, violations):
        if done >= 150 and not killed_at:
            os.kill(victim, signal.SIGKILL)
            killed_at.append(done)

    assert campaign.run(600, client=client, progress=kill) == local
    assert killed_at[0] < 450


def test_a_cluster_that_goes_away_is_an_error_and_not_a_pass(campaign):
    with local_cluster(1) as doomed, pytest.raises(SetupError, match="cluster"):
        campaign.run(10**6, client=doomed, progress=lambda *_: doomed.close())


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SetupError, match=r"pip install .*\[dask\]"), local_cluster(1):
        pass
