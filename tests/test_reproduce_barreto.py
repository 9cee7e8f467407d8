import subprocess
import sys
from pathlib import Path

import clips

TOOL = Path(__file__).parents[1] / "tools" / "reproduce_barreto.py"


def test_the_tool_prints_its_table_and_draws_its_figures(tmp_path):
    clip = clips.mixed(128, 32, 18).write_y4m(tmp_path / "$x^.y4m")
    command = [sys.executable, TOOL, clip, "-o", tmp_path / "out"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "| Model II |" in printed
    assert "Blocks in group 2: M 2, T 1, F 1" in printed
    drawn = {path.name for path in (tmp_path / "out").glob("*.png")}
    assert drawn == {"segmentation-1.png", "rate-distortion.png", "frames.png"}
