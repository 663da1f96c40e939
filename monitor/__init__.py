"""The subscriber process: history and the web page."""
