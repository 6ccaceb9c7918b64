"""Remake the figures and GIFs in this folder: `python media/remake.py`."""

import runpy
import shutil
import tempfile
from pathlib import Path

import disco_robotarium as disco
from disco_robotarium.results.video import write_gif
from disco_robotarium.studies.batch import run_quietly
from disco_robotarium.studies.reproduce import reproduce

MEDIA = Path(__file__).parent

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(reproduce(Path(folder)))
        for figure in Path(folder).glob("fig*.png"):
            shutil.copy(figure, MEDIA)
    for name in ("coverage", "navigation", "formation", "icosahedron", "swap", "rooms"):
        write_gif(run_quietly(getattr(disco, name)()), MEDIA / f"{name}.gif", size=(440, 308))
    mission = runpy.run_path(str(MEDIA.parent / "experiments" / "run_mission.py"))["mission"]()
    write_gif(run_quietly(mission), MEDIA / "mission.gif", size=(440, 308))
