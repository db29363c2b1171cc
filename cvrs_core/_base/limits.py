"""Sizes past which cvrs refuses at once; docs/input.md lists them."""

MAX_FILE_BYTES = 500 * 2**20
MAX_UNPACKED_BYTES = 1024 * 2**20
MAX_JSON_BYTES = 100 * 2**20
MAX_MEMBERS = 100_000
MAX_STUDY_BYTES = 1024 * 2**20
MAX_INDEX_BYTES = 64 * 2**20
MAX_CELLS = 200_000_000
# Beyond nine for each cell that is filled.
MAX_EMPTY_CELLS = 5_000_000
MAX_SYSTEMS = 100_000
MAX_ROWS = 20_000_000
MAX_PLANNED_REPLICATIONS = 1_000_000_000
# Squares of larger values would overflow.
MAX_MAGNITUDE = 1e100
# The dashboard's number fields hold no more than this.
MAX_WHOLE_FIELD = 2**53 - 1
