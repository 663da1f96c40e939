"""A bed's id has one owner, a refusal is no delivery, and no subscriber can fill the embedded broker."""

import asyncio
import queue
import socket
import sqlite3
import threading
import time
import tracemalloc
from contextlib import closing, contextmanager, suppress

import aiomqtt

from hrecg.stream.mqtt.embedded_broker import embedded_broker
from support.processes import Mosquitto, wait_for
from support.wards import VT


def test_a_second_machine_with_the_same_id_stops_and_a_restart_after_a_crash_works(hrecg, mosquitto):
    heard, command = mosquitto.subscribe(), ("run", "sim:vt", "--rate", 250, "--broker", mosquitto.url)
    first = hrecg.start(*command, "--speed", 20)
    run = heard.wait(f"bed-1/alarm/{VT}")["run"]
    for state in ("state", "another-machine"):
        assert "give this one its own id with --bed" in hrecg.refusal(*command, "--state-dir", state)
    assert all(message.payload for message in heard.received)
    assert {(status["run"], status["state"]) for status in heard.on("bed-1/status")} == {(run, "online")}
    assert mosquitto.subscribe().wait(f"bed-1/alarm/{VT}")["run"] == run

    first.kill()
    heard.publish("bed-1/status", heard.wait("bed-1/status"), retain=True)  # as after a power cut
    hrecg.start(*command)
    wait_for(lambda: {beat["run"] for beat in heard.on("bed-1/beat")} - {run})


def test_of_two_that_start_while_the_broker_is_away_the_later_gives_way(hrecg, mosquitto):
    mosquitto.kill()
    command = "run", "sim:healthy", "--rate", 250, "--broker", mosquitto.url
    beds = [hrecg.start(*command, "--state-dir", state) for state in "ab"]
    for bed in beds:
        bed.expect("no connection")
    mosquitto.start()
    (loser,) = wait_for(lambda: [bed for bed in beds if bed.poll()])
    assert "is in use" in loser.output
    heard = mosquitto.subscribe()
    wait_for(lambda: len(heard.on("bed-1/status")) > 3)
    assert {status["state"] for status in heard.on("bed-1/status")[-2:]} == {"online"}


def test_what_the_acl_denies_stays_in_the_outbox_and_the_cause_is_named(hrecg, mosquitto, tmp_path):
    (acl := tmp_path / "acl").write_text("topic readwrite hrecg/v1/other/#\n")
    command = "run", "sim:vt", "--rate", 250, "--speed", "max"
    with Mosquitto(tmp_path / "strict", f"acl_file {acl}") as broker:
        assert "its ACL must let" in hrecg.refusal(*command, "--duration", 70, "--broker", broker.url)
        with closing(sqlite3.connect(next(tmp_path.glob("state/outbox/*.sqlite")))) as outbox:
            assert (f"alarm/{VT}",) in outbox.execute("SELECT suffix FROM letters").fetchall()

        acl.write_text("topic readwrite hrecg/v1/bed-1/status\ntopic read hrecg/v1/#\n")
        broker.start()
        heard = broker.subscribe()
        bed = hrecg.start("run", "sim:healthy", "--rate", 250, "--broker", broker.url)
        wait_for(lambda: any("ACL" in text for status in heard.on("+/status") for text in status["warnings"]))
        assert "Its alarms wait in the outbox" in bed.output

        acl.write_text("topic readwrite hrecg/v1/#\n")
        broker.process.send_signal(1)  # it reads the ACL again, and keeps the connections
        heard.wait(f"bed-1/alarm/{VT}", state="latched")


@contextmanager
def slow_relay(port, delay_s):
    """It passes the broker's confirmations at once, and its messages late, as an overloaded broker does."""

    def upstream(client, broker):
        with suppress(OSError):
            while data := client.recv(65536):
                broker.sendall(data)
            broker.shutdown(socket.SHUT_RDWR)

    def downstream(broker, client):
        lock, late = threading.Lock(), queue.SimpleQueue()

        def send(packet):
            with lock, suppress(OSError):
                client.sendall(packet)

        def send_late():
            for due_s, packet in iter(late.get, None):
                time.sleep(max(due_s - time.monotonic(), 0))
                send(packet)

        threading.Thread(target=send_late, daemon=True).start()
        with client, broker, broker.makefile("rb") as stream, suppress(OSError):
            while head := stream.read(2):
                while head[-1] & 0x80:
                    head += stream.read(1)
                packet = head + stream.read(sum((byte & 0x7F) << 7 * k for k, byte in enumerate(head[1:])))
                late.put((time.monotonic() + delay_s(), packet)) if head[0] >> 4 == 3 else send(packet)
        late.put(None)

    def accept(server):
        with suppress(OSError):
            while True:
                ends = server.accept()[0], socket.create_connection(("127.0.0.1", port))
                threading.Thread(target=upstream, args=ends, daemon=True).start()
                threading.Thread(target=downstream, args=ends[::-1], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, args=(server,), daemon=True).start()
        yield f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


def test_a_slow_broker_is_not_blamed_on_its_acl(hrecg, mosquitto):
    heard, delays_s = mosquitto.subscribe(), [0]
    with slow_relay(mosquitto.port, lambda: delays_s[-1]) as url:
        bed = hrecg.start("run", "sim:vt", "--rate", 250, "--speed", 10, "--broker", url)
        wait_for(lambda: len(heard.on("+/status")) > 2)
        delays_s.append(7)
        heard.wait(f"bed-1/alarm/{VT}")
        wait_for(lambda: any("fallen behind" in text for text in heard.on("+/status")[-1]["warnings"]))
        delays_s.append(0)
        wait_for(lambda: not heard.on("+/status")[-1]["warnings"])
        assert "overloaded" in bed.output
        assert "ACL" not in bed.output + str(heard.on("+/status"))
        bed.kill()


def test_a_suspended_subscriber_cannot_fill_the_embedded_broker():
    subscribe = bytes.fromhex(
        "100d 0004 4d515454 04 02 0000 0001 73  8206 0001 0001 23 00"
    )  # to #, with no keepalive

    async def flood():
        async with embedded_broker() as broker, aiomqtt.Client(broker.host, broker.port) as client:
            with socket.create_connection((broker.host, broker.port)) as suspended:
                suspended.sendall(subscribe)
                await client.subscribe("a")
                await asyncio.sleep(0.5)
                tracemalloc.start()
                for _ in range(400):
                    await client.publish("a", bytes(100_000))
                    await anext(client.messages)
                peak_bytes = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                return peak_bytes, suspended.recv(1000)

    peak_bytes, received = asyncio.run(flood())
    assert len(received) == 1000
    assert peak_bytes < 10e6
