import night_shift
from driving import download, go, press, upload, visit
from playwright.sync_api import expect


def test_a_night_shift_goes_from_the_upload_to_a_right_slide(page, server, tmp_path):
    waits = night_shift.write_log(log := tmp_path / "night.csv")
    visit(page, f"{server}/Data")
    upload(page, log)
    press(page, "Average")
    press(page, "Smaller is better")
    expect(page.get_by_text("Choose “Two porters”")).to_be_visible()
    go(page, "Present")
    night_shift.check_slide(download(page, "Slide", tmp_path), waits)
