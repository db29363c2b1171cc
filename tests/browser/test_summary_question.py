import numpy as np
import pandas as pd
from driving import press, upload, visit
from playwright.sync_api import expect


def test_a_column_named_like_a_summary_is_kept_until_the_user_says(page, server, tmp_path):
    runs = np.random.default_rng(0).normal([100, 110, 130], 4, (12, 3)).round(2)
    pd.DataFrame(runs, columns=["Base", "Coupon", "Max"]).to_csv(tmp_path / "runs.csv", index_label="rep")
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "runs.csv")
    expect(page.get_by_text("3 systems and 36 runs")).to_be_visible()
    press(page, "Leave out")
    expect(page.get_by_text("2 systems and 24 runs")).to_be_visible()
    expect(page.get_by_text("Which do you mean?")).to_have_count(0)
