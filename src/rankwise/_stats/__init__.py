"""One public function a file, with its result class and its references."""
