"""The one pipeline from paths to fits, the checks that need a fit, and what a fit keeps."""
