"""Serial ports and LSL streams as they misbehave, over real pseudo-terminals and liblsl."""

import os
import secrets
import signal
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
import pylsl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hrecg.acquisition.lsl import LslSource
from hrecg.acquisition.serial.source import SerialSource
from hrecg.acquisition.source import SourceLost, SourceOptions
from hrecg.analysis.errors import InputError
from hrecg.simulators.serial_out import PseudoTerminal
from support import frames
from support.processes import wait_for


def gather(source, count):
    blocks = []
    wait_for(lambda: blocks.append(source.read()) or sum(map(len, blocks)) >= count, pause_s=0)
    return np.vstack(blocks)[:count]


@contextmanager
def sending(frame, rate_hz):
    """A pseudo-terminal that sends `frame(n)` on time, from when a host opens it."""
    port, done = PseudoTerminal(), threading.Event()

    def send():
        wait_for(lambda: port.has_host() or done.is_set())
        done.wait(0.2)
        began_s, sent = time.monotonic(), 0
        while not done.wait(0.01):
            due = int((time.monotonic() - began_s) * rate_hz)
            port.write(b"".join(map(frame, range(sent, due))))
            sent = due

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield port.name
    finally:
        done.set()
        thread.join()
        port.unplug()


CHORDS = SourceOptions(units="1uV", leads="I,II", rate_hz=250)


def test_a_whole_turn_of_the_counter_is_found_from_the_clock():
    def frame(number):
        return b"" if 300 <= number < 556 else frames.chords(number, [8192 + number] * 6)

    with sending(frame, 250) as port, closing(SerialSource(f"{port}?protocol=chords", CHORDS)) as source:
        source.open()
        samples = gather(source, 800)[:, 0]
    expected = np.arange(800.0)
    expected[300:556] = np.nan
    assert_array_equal(samples, expected)


@pytest.mark.parametrize("protocol", ["hrecg", "hackeeg", "ascii", "chords"])
def test_the_wrong_protocol_is_named_with_what_to_try(protocol):
    with (
        sending(lambda number: frames.cyton(number, [number] * 8), 250) as port,
        pytest.raises(
            SourceLost, match=r"bytes arrive but no frames.*try another &baud=, or another protocol"
        ),
    ):
        SerialSource(f"{port}?protocol={protocol}", CHORDS).open()


def test_a_silent_or_absent_port_is_named(tmp_path):
    with sending(lambda number: b"", 250) as port, pytest.raises(SourceLost, match="nothing arrives"):
        SerialSource(f"{port}?protocol=cyton", CHORDS).open()
    with pytest.raises(SourceLost, match="No such file"):
        SerialSource(f"{tmp_path}/none?protocol=cyton", CHORDS).open()


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("", "serial:PORT.protocol=NAME"),
        ("protocol=morse", "no protocol 'morse': choose from hackeeg"),
        ("protocol=hackeeg", "--leads"),
        ("protocol=hackeeg&gain=5", "hackeeg.gain"),
        ("protocol=hackeeg&rate=1234", "no rate of 1234 Hz"),
        ("protocol=bitalino", "which BITalino inputs"),
        ("protocol=chords&leads=II", "does not state its units"),
    ],
)
def test_what_is_missing_is_asked_for_before_the_port_is_touched(query, message):
    with pytest.raises(InputError, match=message):
        SerialSource(f"unused?{query}", SourceOptions())


def outlet(name, kind="float32", source_id="", labels=("X", "Y", "Z"), units="millivolts"):
    info = pylsl.StreamInfo(name, f"type-{name}", 3, 1000, kind, source_id)
    if labels:
        info.set_channel_labels(list(labels))
    if units:
        info.set_channel_units(units)
    return pylsl.StreamOutlet(info)


@pytest.fixture
def name():
    return f"it's-{secrets.token_hex(4)}"


@pytest.mark.parametrize(
    ("kind", "choice"),
    [
        ("float32", "{}"),
        ("double64", "?type=type-{}"),
        ("int8", "source_id=id-{}"),
        ("int16", "{}"),
        ("int32", "{}"),
        ("int64", "{}"),
    ],
)
def test_every_numeric_format_with_a_gap_in_its_stamps(name, kind, choice):
    stream, numbers = outlet(name, kind, f"id-{name}"), np.delete(np.arange(3000), range(1500, 1507))
    with closing(LslSource(choice.format(name), SourceOptions())) as source:
        assert source.open().leads == ("X", "Y", "Z")
        stream.push_chunk(np.tile(numbers % 100 - 50, (3, 1)).T, list(pylsl.local_clock() + numbers / 1000))
        samples = gather(source, 3000)
    assert_allclose(samples[numbers, 1], 1000 * (numbers % 100 - 50))
    assert np.isnan(samples[1500:1507]).all()


def test_a_sender_of_single_samples_is_read_in_blocks(name):
    stream = outlet(name)

    def send():
        for number in range(3000):
            stream.push_sample([number] * 3, 1000 + number / 1000)
            time.sleep(0.001)

    with closing(LslSource(name, SourceOptions())) as source:
        source.open()
        thread, blocks, began_s = threading.Thread(target=send), [], time.monotonic()
        thread.start()
        wait_for(lambda: blocks.append(source.read()) or sum(map(len, blocks)) == 3000, pause_s=0)
        thread.join()
    assert_array_equal(np.vstack(blocks)[:, 0], 1000 * np.arange(3000))
    assert len(blocks) < 110 * (time.monotonic() - began_s)


def test_a_stream_that_is_slower_than_it_declares(name):
    stream = outlet(name)
    with closing(LslSource(name, SourceOptions())) as source:
        source.open()
        for start in range(0, 15_000, 5000):
            stream.push_chunk(np.zeros((5000, 3)), list(1000 + np.arange(start, start + 5000) / 985))
            assert not np.isnan(gather(source, 4000)).any()
        assert "declares 1000 Hz but sends 985 Hz" in source.warning


def test_two_streams_with_one_name_are_both_listed(name, hrecg):
    streams = [outlet(name, source_id=source_id) for source_id in ("left", "right")]
    with pytest.raises(InputError, match="2 streams match") as refusal:
        LslSource(name, SourceOptions()).open()
    assert all(f"source_id={stream.get_info().source_id()}" in str(refusal.value) for stream in streams)
    assert hrecg.run("devices").stdout.count(f"lsl:{name}") == 2


@pytest.mark.parametrize(
    ("lacking", "message"),
    [({"labels": None}, "--leads"), ({"units": None}, "--units"), ({"kind": "string"}, "carries text")],
)
def test_a_stream_without_labels_or_units_is_asked_about(name, lacking, message):
    stream = outlet(name, **lacking)
    with pytest.raises(InputError, match=message):
        LslSource(name, SourceOptions()).open()
    del stream


@pytest.mark.parametrize("source_id", ["", "serial-number"])
def test_an_outlet_that_restarts_is_lost_and_then_resumed(name, source_id):
    stream = outlet(name, source_id=source_id)
    with closing(LslSource(name, SourceOptions())) as source:
        source.open()
        del stream
        wait_for(lambda: source.read() is not None and source.lost)
        assert np.isnan(gather(source, 1000)).all()
        stream, done = outlet(name, source_id=source_id), threading.Event()

        def send():
            while not done.wait(0.05):
                stream.push_chunk(np.ones((50, 3)))

        thread = threading.Thread(target=send)
        thread.start()
        try:
            wait_for(lambda: (source.read() == 1000).any())
        finally:
            done.set()
            thread.join()
        assert source.lost is None


def test_a_consumer_that_stalls_shows_bounded_lag_and_counts_its_loss(name, hrecg, mosquitto):
    heard = mosquitto.subscribe()
    hrecg.start("simulate", "torso", "--to", "lsl", "--name", name).expect("Stream:")
    bed = hrecg.start("run", f"lsl:{name}", "--broker", mosquitto.url)
    heard.wait("+/beat")
    os.kill(bed.pid, signal.SIGSTOP)
    time.sleep(30)
    os.kill(bed.pid, signal.SIGCONT)
    status = wait_for(
        lambda: next((s for s in heard.on("+/status") if s["time_s"] > 36 and s["lag_s"] < 1), None)
    )
    assert 5 < max(s["lag_s"] for s in heard.on("+/status")) < 35
    assert 1000 < status["samples_lost"] < 31_000
    assert all(beat["rr_ms"] is None or beat["rr_ms"] < 1100 for beat in heard.on("+/beat"))
