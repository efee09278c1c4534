"""What reads a finished fit: residuals and their tests, rival models, the verdict, the summary."""
