"""Where the dashboard's scripts and the sample data are."""

from pathlib import Path


def product_folder() -> Path:
    """The folder that holds ``app.py``. A checkout comes first: an editable install's copy goes stale."""
    package = Path(__file__).resolve().parents[1]
    in_checkout = (package.parent / "app.py").is_file() and (package.parent / "sample_data").is_dir()
    return package.parent if in_checkout else package / "_shipped"
