"""Made-up signals: scenes, what the field does to them, and a stand-in for Heimdall."""
