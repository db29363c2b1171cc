import subprocess
import sys

import night_shift


def test_a_night_shift_goes_from_the_command_to_a_right_slide(tmp_path):
    """No shell expands the pattern, as on Windows."""
    waits = night_shift.write_log(tmp_path / "night.csv")
    question = ["--summarize", "mean(seen - came)", "--best", "min", "--look", "1"]
    command = [sys.executable, "-m", "cvrs_core", "decide", "*.csv", *question, "--report", "answer.pptx"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert finished.returncode == 0, finished.stderr
    night_shift.check_slide(tmp_path / "answer.pptx", waits)
