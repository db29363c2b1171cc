import runpy
import tomllib

import pandas as pd
from helpers import ROOT, SAMPLES
from streamlit.config import get_config_options

CONFIG = tomllib.loads((ROOT / ".streamlit" / "config.toml").read_text(encoding="utf-8"))


def test_the_script_remakes_the_sample_data(tmp_path):
    runpy.run_path(str(SAMPLES / "make.py"))["main"](tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(
        path.name for path in SAMPLES.glob("*.csv")
    )
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(SAMPLES / path.name))


def test_the_server_is_private_by_default():
    assert CONFIG["server"]["address"] == "127.0.0.1"
    assert CONFIG["browser"]["gatherUsageStats"] is False


def test_streamlit_knows_each_option():
    """It would ignore one that a release has dropped."""
    options = pd.json_normalize(CONFIG).columns
    assert set(options) <= set(get_config_options())
