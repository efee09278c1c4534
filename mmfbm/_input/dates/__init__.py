"""The first stage of reading: times in any form, and the clock that turns them into numbers.

`reader.read_times` says what a label, a column or an argument holds, as `Times`. `clocks` then
measures those as the plain numbers that a fit works with, and writes such numbers back.
`parts.py` joins dates that are spread over the levels of an index, such as a year and a month.
"""
