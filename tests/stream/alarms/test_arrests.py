"""No arrest is missed and none is made up, on patients' recordings and on rhythms built from their beats."""

from itertools import pairwise

import numpy as np
import pytest
import wfdb

from hrecg.analysis.leads import TWELVE
from hrecg.simulators import Episode
from hrecg.study.shipped.challenge import icu_alarms
from support.data import present
from support.hearts import SUBJECTS, ptb, stopped, tremor, with_p_waves
from support.rooms import in_steps, with_pulses
from support.signals import Outcome, base, simulate

VT, VF = "ventricular_tachycardia", "ventricular_fibrillation"
ALARMS_ONLY = {"markers": (), "models": ()}
# What a potential at one limb electrode adds to the twelve leads.
LIMBS = {
    "left arm": [1, 0, -1, -0.5, 1, -0.5, *[-1 / 3] * 6],
    "right arm": [-1, -1, 0, 1, -0.5, -0.5, *[-1 / 3] * 6],
    "left leg": [0, 1, 1, -0.5, -0.5, 1, *[-1 / 3] * 6],
}


def excerpt(data, name, from_s, to_s):
    """Its times count from `from_s`. The networks were trained on these records: no test here measures accuracy."""
    path = str(present(data / name.split("/")[0]).parent / name)
    rate_hz = wfdb.rdheader(path).fs
    record = wfdb.rdrecord(path, sampfrom=round(from_s * rate_hz), sampto=round(to_s * rate_hz))
    return Outcome(1000 * record.p_signal, rate_hz, ["A", "B"][: record.n_sig], **ALARMS_ONLY)


def check_asystole(outcome, last_beat_s):
    (alarm,) = outcome.high_alarms
    assert (alarm.kind, alarm.ended_s) == ("asystole", None)
    assert last_beat_s + 4 < alarm.raised_s < last_beat_s + 5.5
    assert outcome.times_s.max() == pytest.approx(last_beat_s, abs=0.06)
    assert outcome.qualities[-1].heart_rate_bpm == 0
    assert "lead_off" not in outcome.alarm_kinds


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.parametrize(("size_uv", "leads"), [(120, 3), (250, 3), (250, 1)])
def test_p_waves_do_not_hide_asystole(data, subject, size_uv, leads):
    samples, last_s = stopped(ptb(data, subject), 15)
    samples = with_p_waves(samples, last_s + 0.7, size_uv)[:, :leads]
    check_asystole(Outcome(samples, leads=["X", "Y", "Z"][:leads], **ALARMS_ONLY), last_s)


@pytest.mark.parametrize("subject", SUBJECTS[:2])
@pytest.mark.parametrize(("factor", "height_uv"), [(1, 4000), (4, 20_000), (8, 30_000)])
def test_a_pacemaker_that_fires_into_a_still_heart_is_asystole(data, subject, factor, height_uv):
    samples, last_s = stopped(ptb(data, subject), 15)
    samples = with_pulses(samples, np.arange(last_s + 0.8, 35.5, 0.857), height_uv, tail_share=0.01)
    slower = samples.reshape(-1, factor, 3).mean(axis=1)
    check_asystole(Outcome(slower, 1000 / factor, **ALARMS_ONLY), last_s)


@pytest.mark.parametrize("noise_uv", [30, 80])
def test_noise_does_not_hide_asystole(data, noise_uv):
    samples, last_s = stopped(ptb(data, SUBJECTS[0]), 15, noise_uv)
    check_asystole(Outcome(samples, **ALARMS_ONLY), last_s)


@pytest.mark.parametrize("step_uv", [10, 20, 40])
def test_a_still_heart_in_coarse_steps_is_asystole_and_no_lead_off(data, step_uv):
    samples, last_s = stopped(ptb(data, SUBJECTS[0]), 15, noise_uv=1)
    check_asystole(Outcome(in_steps(samples, step_uv), **ALARMS_ONLY), last_s)


def test_in_coarse_steps_a_lead_that_comes_off_is_still_a_lead_off():
    samples = in_steps(base(noise_uv=6), 20)
    samples[20_000:, 1] = 0
    samples[40_000:] = 9000
    outcome = Outcome(samples, **ALARMS_ONLY)
    assert outcome.alarm_kinds == {"lead_off"}
    assert [lead.state for lead in outcome.qualities[30].leads] == ["good", "off", "good"]


@pytest.mark.parametrize("episode", ["standstill", "loss_of_capture"])
def test_the_simulators_arrests_are_asystole(episode):
    outcome = simulate(40, episodes=(Episode(episode, 20),), only="qt")
    check_asystole(outcome, outcome.truth[-1].time_s)
    assert ("pacemaker" in outcome.high_alarms[0].detail) == (episode == "loss_of_capture")


@pytest.mark.parametrize(("rate_bpm", "size_uv"), [(110, 3500), (150, 1000), (190, 5000)])
def test_a_large_slow_wave_is_vt_and_never_asystole(data, rate_bpm, size_uv):
    samples, last_s = stopped(ptb(data, SUBJECTS[1]), 12)
    phase = 2 * np.pi * rate_bpm / 60 * np.maximum(np.arange(len(samples)) / 1000 - last_s - 0.5, 0)
    samples += np.outer(np.sin(phase) + 0.25 * np.sin(2 * phase), [1, 0.6, -0.8]) * size_uv
    (alarm,) = Outcome(samples, **ALARMS_ONLY).high_alarms
    assert (alarm.kind, alarm.ended_s) == (VT, None)
    assert alarm.raised_s < last_s + 10


@pytest.mark.parametrize(
    ("limb", "subject", "rate_hz"), list(zip(LIMBS, SUBJECTS, (4.5, 6, 5.2), strict=True))
)
def test_one_clean_lead_overrules_a_tremor_in_the_others(data, limb, subject, rate_hz):
    samples = ptb(data, subject, [lead.lower() for lead in TWELVE])
    samples += np.outer(tremor(len(samples), 900, rate_hz, 12), LIMBS[limb])
    outcome = Outcome(samples, leads=TWELVE, **ALARMS_ONLY)
    assert outcome.high_alarms == []
    states = [lead.state for lead in outcome.qualities[-2].leads]
    assert states[:3] == ["noisy" if share else "good" for share in LIMBS[limb][:3]]
    assert outcome.qualities[-2].heart_rate_bpm == pytest.approx(
        outcome.qualities[10].heart_rate_bpm, rel=0.12
    )


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "asystole") for name in ("a670s", "a776s")),
        *((name, VT) for name in ("v133l", "v221l", "v275l", "v290s", "v334s", "v368s")),
        ("v596s", VT),  # the record ends 2 s into the run
        ("f190s", None),
    ],
)
def test_intensive_care_alarms_agree_with_the_experts(data, name, kind):
    alarms = excerpt(data, f"challenge2015-ecg/{name}", 240, 300).high_alarms
    heard = {alarm.kind for alarm in alarms if (alarm.ended_s or 60) > 46}
    assert kind in heard if kind else not heard & {VT, VF}


def test_the_challenges_original_records_are_read_without_their_pulse_waves(data):
    alarms = icu_alarms(present(data / "challenge2015"))
    assert [(alarm.kind, alarm.true, alarm.read()[2]) for alarm in alarms] == [
        ("asystole", False, ["II", "V"]),
        (VT, False, ["II", "V"]),
    ]


@pytest.mark.parametrize(("from_s", "onset_s"), [(1170, 26), (1210, 0)])
def test_a_slow_vt_of_seven_millivolts_is_one_alarm_for_vt(data, from_s, onset_s):
    (alarm,) = excerpt(data, "vfdb/611", from_s, 1320).high_alarms
    assert (alarm.kind, alarm.ended_s) == (VT, None)
    assert onset_s < alarm.raised_s < onset_s + 10


def test_normal_beats_between_ventricular_ones_are_no_vt(data):
    assert excerpt(data, "mitdb/208", 150, 230).high_alarms == []


@pytest.mark.parametrize(
    ("name", "from_s", "to_s", "kinds"), [("vfdb/421", 1100, 1500, {VT}), ("mitdb/207", 1500, 1700, {VT, VF})]
)
def test_ventricular_alarms_are_of_the_right_kind_and_never_overlap(data, name, from_s, to_s, kinds):
    alarms = [alarm for alarm in excerpt(data, name, from_s, to_s).alarms if alarm.kind in (VT, VF)]
    assert {alarm.kind for alarm in alarms} <= kinds
    assert alarms
    assert all(a.ended_s <= b.raised_s for a, b in pairwise(alarms))
