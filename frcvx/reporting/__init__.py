"""The report, and its text, HTML, plot and JSON forms."""
