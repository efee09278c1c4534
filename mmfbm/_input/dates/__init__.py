"""The first stage of reading: times in any form, and the clock that turns them into numbers."""
