"""The second stage of reading: the values, labels and times that a container holds.

Start at `contents.py`, and see `data.py` for the result. `labels.py` reads labels, and `table.py`
long tables. `layout.py` and `templates.py` let results take the container's shape and labels.
`empty_rows.py` finds the rows of a dated frame that hold nothing.
"""
