"""Short ways from a file's contents to its values and labels."""

from rankwise._design.labels import text_labels
from rankwise._files.cell_text import rough_value


def labels_of(table, index):
    return text_labels(table.names[index], *table.labels(index), rough_value)
