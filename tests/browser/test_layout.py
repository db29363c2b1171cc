import pytest
from driving import go, upload, visit
from layout import faults, save_long_named_study


@pytest.mark.parametrize(("width", "k", "method"), [(1280, 2, "tns-p"), (390, 200, "anytime")])
def test_no_label_is_clipped_or_overlaps(page, server, tmp_path, width, k, method):
    page.set_viewport_size({"width": width, "height": 720})
    visit(page, f"{server}/Data")
    upload(page, save_long_named_study(tmp_path / "s.cvrs", k, method=method))
    for label in ("Screening", "Sample sizes", "Diagnostics", "Selection", "Present", "Compare", "Best mean"):
        go(page, label)
        assert page.locator(".stPlotlyChart").count() and not faults(page), label
