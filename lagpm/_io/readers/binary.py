"""scipy's .npz files and Parquet tables, read by their own libraries and then checked."""

from __future__ import annotations

import io
import math
import zipfile

import numpy as np
import scipy.sparse

from lagpm._io.readers.archives import Content, blaming
from lagpm._io.readers.frames import from_frame
from lagpm._io.readers.matrices import from_sparse
from lagpm._io.readers.options import FileOptions
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import excessive_claim
from lagpm._util.errors import ArgumentTypeError, GraphError, GraphFileError
from lagpm._util.extras import require


def read_npz(content: Content) -> Source:
    with blaming(content.name, ".npz"):
        archive = zipfile.ZipFile(io.BytesIO(content.raw))
        if "format.npy" not in archive.namelist():
            raise GraphFileError(
                f"{content.name} holds the arrays {archive.namelist()[:8]}, and was not written "
                "by scipy.sparse.save_npz. Load it with numpy.load and pass the matrix to Graph."
            )
        # numpy allocates whatever an array's header asks for.
        for name in archive.namelist():
            with archive.open(name) as stream:
                if np.lib.format.read_magic(stream) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
            content.check_size(math.prod(shape) * dtype.itemsize)
        matrix = scipy.sparse.load_npz(io.BytesIO(content.raw))  # This never unpickles.
        if problem := excessive_claim(max(matrix.shape), matrix.data.size):
            raise GraphFileError(f"{content.name}: {problem} Save it again without unused rows.")
        if matrix.format == "bsr":
            matrix.check_format(full_check=True)
    try:
        return Source(from_sparse(matrix))
    except (GraphError, ArgumentTypeError) as error:
        raise GraphFileError(f"{content.name}: {error}") from None


def read_parquet(content: Content, options: FileOptions) -> Source:
    parquet = require("pyarrow.parquet", "arrow", "reading a Parquet file")
    with blaming(content.name, "Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content.raw))
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        content.check_size(sum(max(8 * group.num_rows, group.total_byte_size) for group in groups))
        table = file.read()
        table.validate(full=True)
    try:
        return from_frame(table, options.columns)
    except GraphError as error:
        raise GraphFileError(f"{content.name}: {error}") from None
