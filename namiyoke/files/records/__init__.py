"""A record of waves, wind or water level, from an agency's files or from data in memory.

`delivery` opens the files. `text_files`, `fixed_width`, `netcdf` and `frames` each give tables, whose `columns` are
turned into `readings` by what `providers` says of them. `joining` makes one `Record` of those.
"""

from namiyoke.files.records.read import RecordSource, read_record
from namiyoke.files.records.record import Record

__all__ = ["Record", "RecordSource", "read_record"]
