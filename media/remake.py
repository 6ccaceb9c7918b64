"""Remake the figures and GIFs in this folder: `python media/remake.py`."""

import os
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import disco_robotarium as disco
from disco_robotarium.results.video import write_gif
from disco_robotarium.studies.batch import run_quietly
from disco_robotarium.studies.reproduce import reproduce
from disco_robotarium.testbed.arena import TIME_STEP

MEDIA = Path(__file__).resolve().parent
GALLERY = {"batteries": 2700, "herding": 1200, "learned_density": 500, "two_sensors": 1200}


def film_examples():
    for name, steps in GALLERY.items():
        example = runpy.run_path(str(MEDIA.parent / "examples" / f"{name}.py"))
        experiment = example["experiment"]
        experiment.steps, learn = steps, example.get("learn")
        record = experiment.run(None, show=False, drive_in=False, on_step=learn, quiet=True)
        write_gif(record, MEDIA / f"{name}.gif", size=(360, 252), count=50)


def draw_guide_pictures():
    """Draw each picture of the guides from what its page's own snippets leave behind."""

    def plot(record, figure="snapshots"):
        return lambda names: disco.plot(names[record])[figure]

    pictures = {
        "tutorial": {"tutorial": plot("record")},
        "tasks": {
            "task_formation": plot("formed"),
            "task_coverage": plot("covered"),
            "task_goals": plot("crossed"),
            "task_maps": plot("passed"),
            "task_phases": plot("spelled"),
        },
        "own-costs": {"classes": plot("stopped")},
        "own-controller": {"filter": plot("guarded", "summary")},
        "real-robots": {"prediction": lambda names: names["figure"]},
        "records": {"road": plot("record"), "methods": lambda names: names["race"].figure()},
    }
    for page, drawings in pictures.items():
        text, names = (MEDIA.parent / "docs" / f"{page}.md").read_text(encoding="utf-8"), {}
        home = Path.cwd()
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
            os.chdir(home)
        for name, draw in drawings.items():
            draw(names).savefig(MEDIA / f"{name}.png", dpi=130)


def draw_floor():
    experiment = disco.navigation(law="tracking", seed=3, steps=701)
    experiment.run(None, drive_in=False, quiet=True, on_step=save_the_floor)


def save_the_floor(step):
    if round(step.t / TIME_STEP) == 700:
        plt.gcf().savefig(MEDIA / "upload.png", dpi=80)


if __name__ == "__main__":
    draw_guide_pictures()
    draw_floor()
    with tempfile.TemporaryDirectory() as folder:
        print(reproduce(Path(folder)))
        for figure in Path(folder).glob("fig*.png"):
            shutil.copy(figure, MEDIA)
    for name in ("coverage", "navigation", "formation", "icosahedron", "swap", "rooms"):
        record = run_quietly(getattr(disco, name)(law="tracking"))
        write_gif(record, MEDIA / f"{name}.gif", size=(440, 308))
    film_examples()
    mission = runpy.run_path(str(MEDIA.parent / "experiments" / "run_mission.py"))["mission"]()
    write_gif(run_quietly(mission), MEDIA / "mission.gif", size=(440, 308))
