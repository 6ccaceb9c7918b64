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


def gallery():
    for name, steps in GALLERY.items():
        example = runpy.run_path(str(MEDIA.parent / "examples" / f"{name}.py"))
        experiment = example["experiment"]
        experiment.steps, learn = steps, example.get("learn")
        record = experiment.run(None, show=False, drive_in=False, on_step=learn, quiet=True)
        write_gif(record, MEDIA / f"{name}.gif", size=(360, 252), count=50)


def guide_pictures():
    """Each is made by its page's own snippets."""
    pictures = {  # by the picture's name: its page, and what draws it
        "tutorial": ("tutorial", lambda names: disco.plot(names["record"])["snapshots"]),
        "maps": ("maps", lambda names: disco.plot(names["record"])["snapshots"]),
        "extending": ("extending", lambda names: disco.plot(names["record"])["snapshots"]),
        "values": ("values", lambda names: disco.plot(names["record"])["values"]),
        "real-robots": ("real-robots", lambda names: disco.plot(names["predicted"])["response"]),
        "policies": ("policies", lambda names: disco.plot(names["guarded"])["summary"]),
        "methods": ("studies", lambda names: names["race"].figure()),
        "studies": ("studies", lambda names: names["table"].figure()),
    }
    home = Path.cwd()
    for name, (page, picture) in pictures.items():
        text, names = (MEDIA.parent / "docs" / f"{page}.md").read_text(encoding="utf-8"), {}
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
            os.chdir(home)
        picture(names).savefig(MEDIA / f"{name}.png", dpi=130)


def floor_picture():
    experiment = disco.navigation(law="tracking", seed=3, steps=701)
    experiment.run(None, drive_in=False, quiet=True, on_step=save_the_floor)


def save_the_floor(step):
    if round(step.t / TIME_STEP) == 700:
        plt.gcf().savefig(MEDIA / "upload.png", dpi=80)


if __name__ == "__main__":
    guide_pictures()
    floor_picture()
    with tempfile.TemporaryDirectory() as folder:
        print(reproduce(Path(folder)))
        for figure in Path(folder).glob("fig*.png"):
            shutil.copy(figure, MEDIA)
    for name in ("coverage", "navigation", "formation", "icosahedron", "swap", "rooms"):
        record = run_quietly(getattr(disco, name)(law="tracking"))
        write_gif(record, MEDIA / f"{name}.gif", size=(440, 308))
    gallery()
    mission = runpy.run_path(str(MEDIA.parent / "experiments" / "run_mission.py"))["mission"]()
    write_gif(run_quietly(mission), MEDIA / "mission.gif", size=(440, 308))
