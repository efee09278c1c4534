"""What any layer may need of the process: warnings, memory and workers."""
