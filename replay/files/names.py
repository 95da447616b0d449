"""Numbers the symbols and pairs met in a set of files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.model.arrays import Int32s
from streamer.model.errors import StreamerError

MOST_NAMES = 1_000_000


class Names:
    """Number 0 is the empty name, which a clock event has."""

    def __init__(self) -> None:
        self.array = pa.array([""])

    def number(self, names: pa.Array) -> Int32s:
        found = pc.index_in(names, self.array)
        if found.null_count:
            self.array = pa.concat_arrays([self.array, names.filter(found.is_null()).unique()])
            if len(self.array) > MOST_NAMES:
                raise StreamerError(f"the files name over {MOST_NAMES:,} symbols. Check which column is the symbol.")
            found = pc.index_in(names, self.array)
        return np.asarray(found, np.int32)
