"""What can be wrong with a fit: failures, warnings, the tests of `diagnose`, and the verdict."""
