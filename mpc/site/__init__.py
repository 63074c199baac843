"""The files that describe a site: the plant file, with the settings of each part, and the point map."""
