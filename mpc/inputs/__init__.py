"""Reading the files that users bring. The modules here are the package's face, and the folders are its stages.

formats -> shapes -> time -> quantities -> repairs, of which `placing` runs the first three and `series` the rest.
`cells` serves them all.
"""
