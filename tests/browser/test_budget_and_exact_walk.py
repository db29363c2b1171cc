"""A fixed rule among random designs, and a budget of further runs."""

import numpy as np
import pandas as pd
from driving import enter, press, upload, visit
from playwright.sync_api import expect


def test_a_budget_buys_a_plan_and_a_fixed_rule_is_declared_with_one_button(page, server, tmp_path):
    noise = np.random.default_rng(1)
    costs = {"A": noise.normal(50, 3, 10), "B": noise.normal(51, 3, 10), "Rule": 30}
    frame = pd.DataFrame(costs).assign(replication=range(1, 11))
    frame.melt("replication", var_name="system", value_name="cost").to_csv(tmp_path / "runs.csv", index=False)
    visit(page, f"{server}/Data")
    upload(page, tmp_path / "runs.csv")
    press(page, "Smaller is better")
    expect(page.get_by_role("button", name="Take it as exact")).to_be_in_viewport()

    enter(page, "how many more runs", 200)
    expect(page.get_by_role("heading", name="Run plan")).to_be_visible()
    enter(page, "how many more runs", 0)
    expect(page.get_by_text("The budget is spent")).to_be_visible()

    press(page, "Take it as exact")
    expect(page.get_by_text("Choose “Rule”")).to_be_visible()
    press(page, "Take that back")
    expect(page.get_by_text("Choose “Rule”")).to_have_count(0)
