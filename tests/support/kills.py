"""Kills the agent at random moments, among broker restarts and cut connections."""

import contextlib
import random
import sqlite3
import time

from rainhop_hardware.minilink.simulator import MiniLinkSimulator
from support import wait_until
from support.agent import RunningAgent, site_table, stored_records
from support.mosquitto import Mosquitto, Subscriber
from support.proxy import Proxy


def kill_repeatedly(folder, kills, seed):
    """Asserts that nothing committed was lost or altered. Returns the number of records."""
    chance, committed = random.Random(seed), {}
    lossless = ("persistence true", f"persistence_location {folder}/", "max_queued_messages 0")
    with (
        MiniLinkSimulator() as radio,
        Mosquitto(folder, *lossless) as broker,
        Proxy(broker.port) as proxy,
        Subscriber(broker.port, "rainhop/v1/+/data", session="centre") as subscriber,
        RunningAgent(folder, busy_site(radio, proxy.url)) as agent,
    ):
        for number in range(kills):
            if number % 5 != 4:  # every fifth kill may hit the start-up
                wait_until(agent.status, 60)
            time.sleep(chance.uniform(0, 1.2))
            if number % 3 == 1:
                proxy.cut()
            elif number % 3 == 2:
                broker.stop()
                broker.start()
            time.sleep(chance.uniform(0, 1.2))
            agent.kill()
            committed = check_database(agent.database, committed)
            agent.start(wait=False)

        wait_until(lambda: (now := agent.status()) and now["last_seq"] and not now["backlog"], 60)
        agent.stop()
        committed = check_database(agent.database, committed)
        wait_until(lambda: subscriber.records() == committed)
    return len(committed)


def busy_site(radio, url):
    table = site_table(radio, url=url)
    table["devices"]["d0"]["interval_s"] = 0.2
    table["links"] = {f"hop{number}": table["links"]["hop0"] for number in range(10)}
    return table


def check_database(path, committed_before):
    with contextlib.closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    records = stored_records(path)
    assert [seq for _, seq in records] == list(range(1, len(records) + 1))
    assert all(records[identity] == record for identity, record in committed_before.items())
    intervals = [(each["link"], each["time"]) for each in records.values()]
    assert len(set(intervals)) == len(intervals), "an interval was recorded twice"
    return records
