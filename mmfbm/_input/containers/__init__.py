"""The second stage of reading: the values, labels and times that a container holds."""
