"""Made-up signals: scenes, what the field does to them, and stand-ins for Heimdall and gpsd."""
