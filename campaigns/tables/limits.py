"""How much input the reader takes. docs/files.md repeats these for users."""

MEGABYTE = 1024 * 1024

MAX_UPLOAD_BYTES = 50 * MEGABYTE
MAX_UNPACKED_BYTES = 500 * MEGABYTE
MAX_LOG_ROWS = 5_000_000
MAX_CAMPAIGN_ROWS = 50_000
MAX_ORDER_ROWS = 1000  # each order is saved and divided by itself
MAX_HISTORY_STATS = 100_000  # once long rows are cut into days
MAX_STAT_ROWS = 100_000
MAX_DOWNLOAD_SHEET_ROWS = 100_000
MAX_COLUMNS = 500
MAX_LINE_BYTES = 256 * 1024
# A sheet is held in memory as a rectangle, so its empty cells count too.
MAX_SHEET_CELLS = 12_000_000
MAX_SHEET_ROWS = 1_048_576
# Title rows, notes and blank lines do not count as data rows, but must not be endless.
MAX_OTHER_ROWS = 1_000
