import shutil

from hrecg.study.shipped.challenge import DATABASE, icu_alarms
from support.data import present


def test_what_is_set_aside_does_not_depend_on_the_other_files(data, tmp_path):
    alarms = icu_alarms(present(data / DATABASE))
    for alarm in alarms[1:30]:
        shutil.copy(alarm.path.with_suffix(".hea"), tmp_path)
    assert [alarm.set_aside for alarm in icu_alarms(tmp_path)] == [alarm.set_aside for alarm in alarms[1:30]]
    assert sum(alarm.set_aside for alarm in alarms) == 160
