"""Reading the files that users bring. The modules here are the package's face, and the folders are its stages.

formats -> shapes -> time -> quantities -> repairs, which `series` runs in turn. `cells` serves them all.
"""
