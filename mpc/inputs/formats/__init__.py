"""One module for each kind of file. `files` tells them apart by content."""
