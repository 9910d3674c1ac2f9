"""One cell or column: what its text can mean, and how a fault in it is told."""
