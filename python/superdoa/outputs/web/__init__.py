"""The station's web page, and the HTTP server under it. The browser's files are in page/."""
