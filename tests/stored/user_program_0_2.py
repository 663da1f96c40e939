"""A user's program, written against release 0.2.0. It prints what `user_program.py` does, and what that release added.

Its output with that release is in 0.2.0/interface.txt. Usage: user_program_0_2.py BROKER_PORT SCHEMA_FOLDER
"""

import dataclasses
import inspect
import json
import subprocess
import sys
import typing
from pathlib import Path
from pkgutil import resolve_name

import paho.mqtt.client as paho
import user_program as earlier
from user_program import COMMAND, keys, wait_for

from hrecg.simulators import Episode, Heart, Scenario
from hrecg.study import analyze, plot, report, sheet, table

earlier.NAMES["hrecg.study"] += " table report sheet plot"
earlier.NAMES["hrecg.stream.messages"] += " SignalFault Rhythm"
earlier.NAMES["hrecg.stream.settings"] += " SaecgSettings"
earlier.NAMES["hrecg.analysis.learners"] += " ClusterClassifier CutOff"
earlier.NAMES["hrecg.stream.engine"] = "Engine.process Engine.finish"


def simulated():
    yield from (f"episode {kind}" for kind in typing.get_args(typing.get_type_hints(Episode)["kind"]))
    yield from (f"a true beat has {name} at {n}" for n, name in enumerate(Heart().beats(2)[0]._fields))
    yield from (f"Scenario has {field.name}" for field in dataclasses.fields(Scenario))
    for name in ("rate_hz", "leads", "settings"):
        assert name in inspect.signature(resolve_name("hrecg.stream.engine:Engine")).parameters
        yield f"hrecg.stream.engine:Engine takes {name}"


def documents():
    for name in ("atrial-fibrillation", "paced", "twelve-lead"):
        heart = Heart(name)
        document = analyze(heart.read(60_000), rate_hz=1000, leads=heart.leads)
        yield from keys(f"{name} document", {key: document[key] for key in ("rhythms", "summary", "beats")})
        yield from (f"{name} document has the rhythm {each['kind']}" for each in document["rhythms"])
    document = analyze("vt.bdf")
    for make in (report, sheet):
        make(document).save(path := Path(f"{make.__name__}.html"))
        yield f"{make.__name__} is saved as {path.read_text(encoding='utf-8')[:15].lower()}"
    for name in ("late_potentials", "average", "trends"):
        yield f"plot {name} is a {type(plot(document, name)).__name__}"
    yield from (f"table has {column}" for column in table(["vt.bdf"], jobs=1).columns)


def exports():
    subprocess.run([*COMMAND, "analyze", "vt.bdf", "--export", "out"], check=True, stdout=sys.stderr)
    for path in Path("out").iterdir():
        yield f"export {path.name}"
        if path.suffix == ".csv":
            columns = path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
            yield from (f"export {path.name} has {name}" for name in columns)
    test = [*COMMAND, "saecg", "vt.bdf", "--subject", "S1", "--json"]
    yield from keys("test document", json.loads(subprocess.run(test, stdout=subprocess.PIPE).stdout))


def commands(port):
    messages, client = [], paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: messages.append(message)
    client.connect("127.0.0.1", port)
    client.subscribe("hrecg/v1/b/#", 1)
    client.loop_start()

    def heard(suffix):
        return [json.loads(m.payload) for m in messages if m.topic == f"hrecg/v1/b/{suffix}" and m.payload]

    def send(**command):
        client.publish("hrecg/v1/b/command", json.dumps(command), 1)

    run = ["run", "sim:healthy", "--bed", "b", "--broker", f"mqtt://127.0.0.1:{port}"]
    with subprocess.Popen([*COMMAND, *run], stdout=sys.stderr) as bed:
        try:
            first_run = wait_for(lambda: heard("beat"))[0]["run"]
            for command, answer in (
                ({"command": "mark", "note": "a note"}, "mark"),
                ({"command": "start_saecg", "noise_target_uv": 0.5, "max_duration_s": 60}, "saecg"),
                ({"command": "end_saecg", "run": first_run}, "saecg_result"),
            ):
                send(**command)
                yield from keys(
                    f"{command['command']} gives {answer}", wait_for(lambda a=answer: heard(a))[0]
                )
            send(command="new_patient")
            wait_for(lambda: any(status["run"] != first_run for status in heard("status")))
            yield "new_patient gives a new run"
        finally:
            bed.terminate()
            client.disconnect()


if __name__ == "__main__":
    port, folder = int(sys.argv[1]), Path(sys.argv[2])
    facts = {*earlier.arguments(), *earlier.flags(), *earlier.schemas(folder), *earlier.offline()}
    facts |= {*earlier.live(port), *simulated(), *documents(), *exports(), *commands(port)}
    print(*sorted(facts), sep="\n")
