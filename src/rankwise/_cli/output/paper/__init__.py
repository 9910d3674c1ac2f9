"""Tables for a paper: their layout, and the documents that hold them."""
