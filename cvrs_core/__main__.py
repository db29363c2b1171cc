"""``python -m cvrs_core`` is the ``cvrs`` command."""

from cvrs_core._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
