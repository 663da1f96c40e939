"""Atrial fibrillation, flutter and pacing are named, and the markers that need sinus rhythm wait."""

import numpy as np
import pytest
import wfdb

from hrecg.simulators import Episode, Heart, Scenario
from hrecg.study import analyze, analyze_rr
from support.data import present
from support.hearts import SUBJECTS, in_flutter, ptb
from support.signals import Outcome, gaussian_ecg, simulate

FIBRILLATION = "atrial_fibrillation"
NEED_SINUS = ("late_potentials", "microvariability", "intra_qrs", "alternans", "turbulence", "hrv")


def labels(outcome):
    return [beat.label for beat in outcome.beats]


def test_markers_wait_during_fibrillation_and_leave_it_out_afterwards():
    outcome = simulate(260, episodes=(Episode(FIBRILLATION, 60, 60),))
    (rhythm,) = outcome.rhythms
    assert (rhythm.kind, rhythm.onset_s, rhythm.ended_s) == (
        FIBRILLATION,
        pytest.approx(60, abs=5),
        pytest.approx(120, abs=6),
    )
    for name in NEED_SINUS:
        during = [update.result for update in outcome.updates(name) if 75 < update.time_s < 120]
        assert {(each.status, each.reason) for each in during} == {
            ("unavailable", "needs sinus rhythm, but the atria fibrillate or flutter")
        }
    assert outcome.marker("hrv").sdnn_ms == pytest.approx(35, rel=0.2)
    assert outcome.marker("late_potentials").positive is False
    assert "S" not in [beat.label for beat in outcome.beats if 75 < beat.time_s < 120]


def test_vt_onset_waits_for_five_minutes_of_sinus_rhythm():
    heart = Heart(Scenario(episodes=(Episode(FIBRILLATION, 20, 40),)), rate_hz=250)
    risks = Outcome(heart.read(250 * 390), 250).updates("vt_onset", "risk")
    assert 355 < next(update.time_s for update in risks if update.result.has_values) < 380


@pytest.mark.parametrize(
    ("subject", "size_uv", "ratio"), list(zip(SUBJECTS, (500, 300, 400), (4, 3, 4), strict=True))
)
def test_flutter_waves_are_no_beats(data, subject, size_uv, ratio):
    outcome = Outcome(in_flutter(ptb(data, subject), size_uv, ratio))
    assert outcome.qualities[-1].heart_rate_bpm == pytest.approx(300 / ratio, abs=1)
    assert set(labels(outcome)) == {"N"}
    if ratio == 4:  # with fewer waves to a beat, the T wave hides them
        assert [(rhythm.kind, rhythm.ended_s) for rhythm in outcome.rhythms] == [(FIBRILLATION, None)]
    assert outcome.high_alarms == []


@pytest.mark.parametrize("rate_hz", [250, 1000, 2000])
def test_paced_beats_are_q_and_give_no_marker_of_the_hearts_own(rate_hz):
    outcome = simulate(50, episodes=(Episode("ventricular_pacing", 25),), rate_hz=rate_hz)
    assert labels(outcome)[: len(outcome.truth)] == [beat.label for beat in outcome.truth]
    (rhythm,) = outcome.rhythms
    assert (rhythm.kind, rhythm.onset_s, rhythm.ended_s) == ("paced", pytest.approx(25, abs=1.5), None)
    for name in ("qt", "hrv", "turbulence"):
        assert outcome.marker(name).reason == "needs sinus rhythm, but a pacemaker drives the ventricles"
    assert outcome.alarms == []


def test_atrial_pacing_withholds_only_what_needs_the_sinus_node():
    outcome, unpaced = simulate(60, "atrial-paced"), simulate(60)
    assert set(labels(outcome)) == {"N"}
    assert outcome.marker("hrv").reason == "needs sinus rhythm, but a pacemaker drives the atria"
    assert outcome.marker("qt").qt_ms == pytest.approx(unpaced.marker("qt").qt_ms, abs=5)
    assert outcome.marker("late_potentials").positive is False


@pytest.mark.parametrize("name", ["102", "104"])
def test_real_paced_beats_are_q(data, name):
    """These were trained on. Their pulses are too blunt for the pulse finder, and a fusion (f) may get either label."""
    path = str(present(data / "mitdb") / name)
    first, last = 360 * 1500, 360 * 1620
    outcome = Outcome(1000 * wfdb.rdrecord(path, sampfrom=first, sampto=last).p_signal, 360, ("A", "B"))
    notes = wfdb.rdann(path, "atr", sampfrom=first, sampto=last)
    paced_s = (notes.sample[np.array(notes.symbol) == "/"] - first) / 360
    nearest = np.abs(outcome.times_s[:, None] - paced_s).argmin(axis=0)
    assert np.mean(np.array(labels(outcome))[nearest] == "Q") >= 0.97
    assert "paced" in {rhythm.kind for rhythm in outcome.rhythms}
    assert (outcome.marker("qt").qtc_ms, outcome.marker("hrv").sdnn_ms) == (None, None)


def test_a_long_supraventricular_run_stays_s():
    beats_s = np.cumsum([0.5, *[0.9] * 20, *[0.4] * 60, 1.1, *[0.9] * 12])
    outcome = Outcome(gaussian_ecg(beats_s, beats_s[-1] + 0.6), markers=())
    assert "".join(labels(outcome)) == "N" * 21 + "S" * 60 + "N" * 13


def test_real_fibrillation_is_in_the_document(data):
    """data_84_3 was trained on; it is marked as fibrillation throughout."""
    document = analyze(present(data / "cpsc2021") / "data_84_3")
    assert [(each["kind"], each["onset_s"] < 10, each["ended_s"]) for each in document["rhythms"]] == [
        (FIBRILLATION, True, None)
    ]


def analyzed(tmp_path, rr_ms):
    np.savetxt(tmp_path / "rr.txt", rr_ms, "%.0f")
    return analyze_rr(tmp_path / "rr.txt")


def sinus_ms(count, scenario="healthy"):
    return 1000 * np.diff([beat.time_s for beat in Heart(scenario).beats(count)])[:count]


@pytest.mark.parametrize(
    ("rr_ms", "kind"),
    [
        (np.random.default_rng(0).lognormal(np.log(700), 0.22, 600), FIBRILLATION),
        (np.random.default_rng(1).uniform(350, 650, 900), FIBRILLATION),
        (np.random.default_rng(2).integers(856, 859, 500), "paced"),
    ],
)
def test_an_rr_list_that_is_not_sinus_gives_neither_hrv_nor_vt_onset(tmp_path, rr_ms, kind):
    document = analyzed(tmp_path, rr_ms)
    assert [(each["kind"], each["ended_s"]) for each in document["rhythms"]] == [(kind, None)]
    for result in (document["markers"]["hrv"], document["risks"]["vt_onset"]):
        assert result["status"] == "unavailable"
        assert "needs sinus rhythm" in result["reason"]


@pytest.mark.parametrize("scenario", ["healthy", "ectopy", Scenario(heart_rate_bpm=55, rr_variation_ms=90)])
def test_breathing_and_ectopic_beats_are_no_fibrillation_in_an_rr_list(tmp_path, scenario):
    document = analyzed(tmp_path, sinus_ms(500, scenario))
    assert (document["rhythms"], document["markers"]["hrv"]["status"]) == ([], "ready")


def test_an_episode_that_has_ended_is_left_out_of_an_rr_lists_hrv(tmp_path):
    episode_ms = np.random.default_rng(0).lognormal(np.log(650), 0.22, 100)
    document = analyzed(tmp_path, np.r_[sinus_ms(300), episode_ms, sinus_ms(120)])
    (rhythm,) = document["rhythms"]
    assert rhythm["ended_s"] - rhythm["onset_s"] == pytest.approx(episode_ms.sum() / 1000, abs=10)
    assert document["markers"]["hrv"]["sdnn_ms"] == pytest.approx(35, rel=0.2)
    assert document["risks"]["vt_onset"]["score"] is None
