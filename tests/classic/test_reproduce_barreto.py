import clips

from tools import reproduce_barreto


def test_the_tool_prints_its_table_and_draws_its_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(reproduce_barreto, "ASKED_KBPS", (32, 128))
    monkeypatch.setattr("sr_codec.executor.usable_cores", lambda: 1)
    reproduce_barreto.reproduce([clips.mixed(128, 32, 18).write_y4m(tmp_path / "$x^$.y4m")], tmp_path / "out")
    printed = capsys.readouterr().out
    assert "| Model II |" in printed
    assert "Blocks in group 2: M 2, T 1, F 1" in printed
    drawn = {path.name for path in (tmp_path / "out").glob("*.png")}
    assert drawn == {"segmentation-1.png", "rate-distortion.png", "frames.png"}
