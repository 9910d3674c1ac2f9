"""Short ways from a file's contents to its values and labels."""

import math

import numpy as np

from rankwise._data.labels import text_labels
from rankwise._files import ReadOptions, read_table
from rankwise._files.cells.cell_text import rough_value

CLEAN = "x,y\n1.5,10\n-2.25,20.5\n3,30\n"


def table_of(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(data, ReadOptions(**options))


def values(table, name):
    numbers = np.ma.masked_array(table.numbers(table.find(name))).tolist()
    return [None if number is None or math.isnan(number) else number for number in numbers]


def labels_of(table, index):
    return text_labels(table.names[index], *table.labels(index), rough_value)
